-- Whether every fold of a user's own split has one person, and whether it tests other datasets
-- than it trains on. A split that only tests has learnt nothing from these people or datasets.
with folds as (
    select
        count(distinct s.person) = 1 as alone,
        bool_or(s.role <> 'test') as trains,
        count(distinct p.dataset || '/' || (s.role = 'test')) = count(distinct p.dataset) as apart
    from spans as s
    inner join split_people as p on s.person = p.person
    group by s.fold
)

select
    bool_and(alone) and bool_or(trains) as alone,
    bool_and(apart) as apart
from folds
