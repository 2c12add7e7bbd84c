-- Published results, to show beside a ranking.
select
    * exclude (source),
    true as reference
from published
where
    coalesce(list_contains($datasets::varchar[], dataset), true)
    and list_contains($methods, method)
order by method asc, dataset asc, f1 desc nulls last, algorithm asc
