-- One method's totals at each threshold. A unit was scored only where it changes, so its changes
-- are summed from the highest threshold down: first into each subject's counts and rates, then
-- into the mean of those rates. Each `number` is a curve of its own.
with per_unit as (
    select
        u.number,
        u.original,
        u.threshold,
        if(($parameters::varchar ->> 'pooled')::boolean, 0, u.subject) as bucket,
        (t.stop - t.start) / $ticks_per_s as duration_s,
        coalesce(sum(columns('^(tp|fp|fn|tn)$')::double), 0) as "\1"
    from units as u
    inner join query_table($timeline) as t on u.unit = t.unit
    left join outcome as o on u.unit = o.unit
    group by all
),

unit_changes as (
    select
        number,
        bucket,
        threshold,
        columns('^(tp|fp|fn|tn|duration_s)$')
        - lag(columns('^(tp|fp|fn|tn|duration_s)$'), 1, 0)
            over (partition by original order by threshold desc) as "\1"
    from per_unit
),

per_bucket as (
    select distinct
        $method as method,
        $parameters as parameters,
        number,
        bucket,
        threshold,
        round(
            sum(columns('^(tp|fp|fn|tn|duration_s)$'))
                over (partition by number, bucket order by threshold desc),
            9
        ) as "\1"
    from unit_changes
),

bucket_changes as (
    select
        number,
        threshold,
        coalesce(columns('^(tp|fp|fn|sensitivity|precision|f1|fp_per_day)$'), 0)
        - coalesce(lag(columns('^(tp|fp|fn|sensitivity|precision|f1|fp_per_day)$')) over down, 0)
            as "\1",
        (columns('^(sensitivity|precision|f1|fp_per_day)$') is not null)::integer
        - (lag(columns('^(sensitivity|precision|f1|fp_per_day)$')) over down is not null)::integer
            as "has_\1"
    from rated(per_bucket)
    window down as (partition by number, bucket order by threshold desc)
),

sums as (
    select distinct
        number,
        threshold,
        sum(columns(* exclude (number, threshold)))
            over (partition by number order by threshold desc)
    from bucket_changes
)

select
    number,
    $method as method,
    threshold,
    round(tp, 9) + 0 as tp,
    round(fp, 9) + 0 as fp,
    round(fn, 9) + 0 as fn,
    round(sensitivity / nullif(has_sensitivity, 0), 12) + 0 as sensitivity,
    round(precision / nullif(has_precision, 0), 12) + 0 as precision,
    round(f1 / nullif(has_f1, 0), 12) + 0 as f1,
    round(fp_per_day / nullif(has_fp_per_day, 0), 9) + 0 as fp_per_day
from sums
