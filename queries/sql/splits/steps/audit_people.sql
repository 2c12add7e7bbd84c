-- When each person's time in each role of each fold begins and ends, and whether the split is
-- personalized: as it says, or else if each of its folds has only one person.
with people as (
    select
        fold,
        person,
        role,
        min((position, start_s)) as begins,
        max((position, stop_s)) as ends
    from audit_spans
    group by fold, person, role
)

select
    *,
    coalesce(
        $personalized::boolean,
        (select count(distinct p.fold || ' ' || p.person) = count(distinct p.fold) from people as p)
    ) as personalized
from people
