-- The thinned roles use their parts' subsets, whose numbers are negated. A part with no seizure has
-- no subset, and a fold that is left with nothing to test is dropped.
with thinned as (
    select
        fold,
        role,
        if(list_contains($background_roles, role), -part, part) as used
    from uses
    where used in (select p.part from parts as p)
),

tested as (
    select
        fold,
        row_number() over (order by fold) - 1 as renumbered
    from thinned
    where role = 'test'
    group by fold
)

select
    f.renumbered as fold,
    t.role,
    t.used as part
from thinned as t
inner join tested as f on t.fold = f.fold
