-- Numbers the folds of a personalized scheme, and makes each role of each a part.
select
    *,
    dense_rank() over (order by person, step) - 1 as fold,
    dense_rank() over (order by person, step, role) as part
from roles
where stop > start
