-- What SzCORE's event scoring counts. On each side, close events are merged, and long ones are
-- then cut into parts of the greatest length and a remainder.
with merged as materialized (
    -- A merged event ends at each wide gap, and begins after the one before.
    select
        unit,
        is_reference,
        lag(next_start, 1, first_start) over (partition by is_reference order by stop) as start,
        stop
    from grid_events
    where next_unit is distinct from unit or next_start - stop >= $merge_gap
)

select
    *,
    start as event_start
from merged
where stop - start <= $max_duration
union all
select
    m.unit,
    m.is_reference,
    m.cut as start,
    least(m.cut + $max_duration, m.stop) as stop,
    m.start as event_start
from (
    select
        *,
        unnest(range(start, stop, $max_duration)) as cut
    from merged
    where stop - start > $max_duration
) as m
