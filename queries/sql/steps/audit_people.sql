-- When each person's time in each role of each fold begins and ends, and whether that fold is
-- personalized: as the split says, or else if it has but one person.
select
    fold,
    person,
    role,
    min((position, start_s)) as begins,
    max((position, stop_s)) as ends,
    coalesce($personalized::boolean, count(distinct person) over (partition by fold) = 1)
        as personalized
from audit_spans
group by fold, person, role
