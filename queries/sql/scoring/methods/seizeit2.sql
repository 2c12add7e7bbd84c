-- The scoring of the ICASSP 2023 challenge on SeizeIT2. A seizure that a detection overlaps by any
-- positive length is found, and counts once. An epoch of 2 s is false if it is detected and is no
-- seizure. So TP and FN count seizures while FP counts epochs, and there is no precision or F1.
with met as (select * from any_overlap(nedc_pairs)),

-- Epochs are counted from the recording's start. As in the challenge, times are rounded down, and
-- a last partial epoch is left out. But an event within one epoch gets that epoch, or else a
-- stream of short detections would find every seizure at no cost.
epochs as (
    select
        s.is_reference,
        s.start,
        u.origin,
        (2 * $ticks_per_s)::bigint as width,
        (s.start - u.origin) // width as opens,
        least(greatest((s.stop - u.origin) // width, opens + 1), (u.stop - u.origin) // width)
            as closes
    from nedc_seizures as s
    inner join nedc_units as u on s.unit = u.unit
),

edges as (
    select
        is_reference,
        start,
        width,
        origin + unnest([opens, closes]) * width as tick,
        unnest([1, -1]) as change
    from epochs
    where closes > opens
),

-- From one edge to the next, all epochs are alike. They belong to the latest detection.
stretches as (
    select
        (lead(tick) over in_time - tick) // width as epochs,
        sum(if(is_reference, change, 0)) over in_time > 0 as is_seizure,
        sum(if(is_reference, 0, change)) over in_time > 0 as is_detected,
        max(if(is_reference, null, start)) over in_time as detection
    from edges
    window in_time as (order by tick rows unbounded preceding)
),

false_epochs as (
    select
        detection,
        sum(epochs)::bigint as epochs
    from stretches
    where is_detected and not is_seizure
    group by detection
)

select
    s.unit,
    s.is_reference,
    s.start,
    s.stop,
    m.latency,
    m.start is not null as hit,
    (s.is_reference and m.start is not null)::integer as tp,
    (s.is_reference and m.start is null)::integer as fn,
    if(s.is_reference, 0, coalesce(f.epochs, 0)) as fp,
    null::integer as tn
from nedc_seizures as s
left join met as m on s.is_reference = m.is_reference and s.start = m.start
left join false_epochs as f on s.start = f.detection
