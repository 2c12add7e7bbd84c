-- The quartiles of each run's latency, over the seizures that event scoring found.
select
    run,
    quantile_cont(latency_s, [0.25, 0.5, 0.75]) as quartiles
from verdicts
where method = 'event'
group by run
