-- Whether every fold of a user's own split has one person, and whether it tests other datasets
-- than it trains on.
with folds as (
    select
        count(distinct s.person) = 1 and count(distinct s.role) > 1 as alone,
        count(distinct p.dataset, s.role = 'test') = count(distinct p.dataset) as apart
    from spans as s
    inner join split_people as p on s.person = p.person
    group by s.fold
)

select
    bool_and(alone) as alone,
    bool_and(apart) as apart
from folds
