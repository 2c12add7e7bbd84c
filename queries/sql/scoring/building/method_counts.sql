-- One method's counts per item, in the shape of the `scores` table.
-- A method gives rows of (unit, is_reference, start, stop, hit, tp, fp, fn, tn, latency), in ticks
-- of its time line. Rows of one event add up, and a row without `is_reference` is the unit's own.
with entries as (
    select * from outcome
    union all by name
    select
        unit,
        stop - start as ticks
    from query_table($timeline)
)

select
    0 as run,
    $method as method,
    $parameters as parameters,
    u.item,
    any_value(u.subject) as subject,
    any_value(u.answered) as answered,
    coalesce(sum(e.tp), 0)::double as tp,
    coalesce(sum(e.fp), 0)::double as fp,
    coalesce(sum(e.fn), 0)::double as fn,
    sum(e.tn)::double as tn,
    sum(e.ticks::double) / $ticks_per_s as duration_s,
    avg(e.latency::double) / $ticks_per_s as latency_s
from entries as e
inner join units as u on e.unit = u.unit
group by u.item
