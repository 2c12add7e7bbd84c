-- The DET curves of several runs by one method, each from its strictest threshold down.
select
    *,
    seizeit2(method, sensitivity, fp_per_day) as seizeit2
from curve
where isfinite(threshold)
order by number asc, threshold desc
