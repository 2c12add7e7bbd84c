-- Published results, to show beside a ranking.
select
    * exclude (source, trained_on_test, training),
    coalesce(training, 'not stated') as training,
    coalesce(trained_on_test, 'not stated') as trained_on_test,
    nullif(trained_on_test, 'not stated') = 'yes' as trained_on_dataset,
    true as reference
from published
where
    coalesce(list_contains($datasets::varchar[], dataset), true)
    and list_contains($methods, method)
order by method asc, dataset asc, f1 desc nulls last, sensitivity desc nulls last, algorithm asc
