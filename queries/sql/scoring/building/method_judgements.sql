-- One method's verdict on each event.
select
    $method as method,
    u.item,
    if(o.is_reference, 'reference', 'detection') as side,
    case
        when bool_or(o.hit) then if(o.is_reference, 'found', 'true')
        else if(o.is_reference, 'missed', 'false')
    end as verdict,
    (o.start - t.origin) / $ticks_per_s as onset_s,
    (max(o.stop) - o.start) / $ticks_per_s as duration_s,
    coalesce(sum(o.tp), 0)::double as tp,
    coalesce(sum(o.fp), 0)::double as fp,
    coalesce(sum(o.fn), 0)::double as fn,
    max(o.latency) / $ticks_per_s as latency_s
from outcome as o
inner join query_table($timeline) as t on o.unit = t.unit
inner join units as u on o.unit = u.unit
where o.is_reference is not null
group by u.item, o.is_reference, o.start, t.origin
