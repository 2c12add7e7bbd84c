-- The quartiles of a run's latency, over the seizures that event scoring found.
select quantile_cont(latency_s, [0.25, 0.5, 0.75]) as quartiles
from verdicts
where run = $run and method = 'event'
