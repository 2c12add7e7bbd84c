-- SzCORE event scoring. A seizure is found if detections cover enough of a window around it, and
-- a detection is false if it overlaps the window of no seizure that was found.
with found as materialized (
    select
        unit,
        reference,
        seizure_start,
        opens
    from event_meetings
    group by unit, reference, seizure_start, opens, window_length
    having sum(shared) / window_length > $min_overlap + 1e-6  -- the official scorer's margin
),

-- Latency is that of the first detection that reaches the window, as it was before merging.
-- Otherwise a blip long before a seizure would count as an early warning.
alarms as (
    select
        s.seizure_start,
        d.start as alarm_start
    from (
        select
            seizure_start,
            min(opens) as opens
        from found
        group by seizure_start
    ) as s
    asof inner join (
        select * from grid_events
        where not is_reference
    ) as d on s.opens < d.stop
)

-- Every part starts as an error,
select
    unit,
    is_reference,
    start,
    stop,
    is_reference::integer as fn,
    (not is_reference)::integer as fp,
    null::integer as tn
from event_parts
-- which is taken back if it is found. The parts of a long seizure share its latency, so that a
-- perfect detector has none.
union all by name
select
    f.unit,
    true as is_reference,
    f.reference as start,
    true as hit,
    1 as tp,
    -1 as fn,
    s.alarm_start - f.seizure_start as latency
from found as f
inner join alarms as s on f.seizure_start = s.seizure_start
-- A detection's is taken back if it meets a seizure that was found.
union all by name
select distinct
    m.unit,
    false as is_reference,
    m.detection as start,
    true as hit,
    -1 as fp
from event_meetings as m
inner join found as f on m.reference = f.reference
