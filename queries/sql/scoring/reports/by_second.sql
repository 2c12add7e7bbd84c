-- The ranges of seconds that AUROC and average precision are taken over: those that are tested,
-- and again those of them that are a seizure in sample scoring at 1 Hz.
with ranges as (
    select
        unit,
        false as is_ictal,
        start,
        stop
    from grid_units
    union all
    select
        unit,
        true as is_ictal,
        start,
        stop
    from grid_events
    where is_reference
)

select
    u.recording,
    r.is_ictal,
    ((r.start - t.origin) // $width)::bigint as first_second,
    ((r.start - t.origin) // $width + (r.stop - r.start + $width - 1) // $width)::bigint as stop
from ranges as r
inner join grid_units as t on r.unit = t.unit
inner join units as u on r.unit = u.unit
where r.start < r.stop
