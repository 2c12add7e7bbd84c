-- A copy of each unit for every threshold at which it gains a detection, and one with none.
-- Several curves may be made at once. Each has a `number`, and its own units and thresholds.
with gains as (
    select
        e.unit,
        t.threshold
    from sweep_events as e
    inner join sweep_spans as s on e.unit = s.unit
    asof inner join thresholds as t
        on
            s.number = t.number
            and if(isnan(e.confidence) is not false, 'inf'::double, e.confidence) >= t.threshold
    where not e.is_reference
    union
    select
        unit,
        'inf'::double as threshold
    from sweep_spans
)

select
    s.* exclude (unit),
    g.unit as original,
    g.threshold,
    row_number() over (order by g.unit, g.threshold) as unit
from gains as g
inner join sweep_spans as s on g.unit = s.unit
