-- Each reference part's window, with each detection part that overlaps it. The window is the
-- part widened by the tolerances, within the recording.
with windows as (
    select
        p.*,
        greatest(p.start - $tolerance_before, u.start) as opens,
        least(p.stop + $tolerance_after, u.stop) as closes
    from event_parts as p
    inner join grid_units as u on p.unit = u.unit
    where p.is_reference
)

select
    w.unit,
    w.start as reference,
    w.event_start as seizure_start,
    w.opens,
    d.start as detection,
    w.closes - w.opens as window_length,
    least(w.closes, d.stop) - greatest(w.opens, d.start) as shared
from windows as w
inner join (
    select * from event_parts
    where not is_reference
) as d
    on w.opens < d.stop and w.closes > d.start
