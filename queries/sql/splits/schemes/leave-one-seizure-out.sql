-- Tests each stretch that ends with a seizure, and trains on the person's other stretches, later
-- ones too. No detector in use knows the future: this is only for measuring that bias.
-- Validation is the stretch before the test, and the last one for the first.
with folds as (
    select
        *,
        max(stop) over (partition by person) as ends,
        $validation and steps > 2 as validates,
        if(validates and step > 1, lag(start) over (partition by person order by step), start)
            as before_ends,
        if(validates and step = 1, max(start) over (partition by person), ends) as after_ends
    from split_stretches
    where steps > 1
)

select
    person,
    step,
    unnest(['train', 'validation', 'test', 'train', 'validation']) as role,
    unnest([0, before_ends, start, stop, after_ends]) as start,
    unnest([before_ends, start, stop, after_ends, ends]) as stop
from folds
