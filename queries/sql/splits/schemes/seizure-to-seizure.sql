-- Within each person, in order of time: each test runs from the end of one seizure to the end of
-- the next, and all that came before trains. Validation is the stretch before the test.
with folds as (
    select
        *,
        if($validation and step > 2, lag(start) over (partition by person order by step), start)
            as training_ends
    from split_stretches
    qualify step > 1
)

select
    person,
    step,
    unnest(['train', 'validation', 'test']) as role,
    unnest([0, training_ends, start]) as start,
    unnest([training_ends, start, stop]) as stop
from folds
