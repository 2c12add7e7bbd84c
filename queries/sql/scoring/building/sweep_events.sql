-- Each copy of a unit gets the references, and the detections at or above its threshold.
select
    u.unit,
    e.* exclude (unit)
from units as u
inner join sweep_events as e on u.original = e.unit
where
    e.is_reference
    or (isfinite(u.threshold) and (isnan(e.confidence) is not false or e.confidence >= u.threshold))
