-- Each method's best sensitivity within a rate of false alarms. A null threshold means that only
-- detecting nothing stays within it.
select
    method,
    if(isfinite(threshold), threshold, null) as threshold,
    * exclude (number, method, threshold)
from curve as c
where fp_per_day <= $fp_per_day
qualify
    row_number() over (
        partition by method order by sensitivity desc, fp_per_day asc, c.threshold desc
    ) = 1
order by list_position($methods, method)
