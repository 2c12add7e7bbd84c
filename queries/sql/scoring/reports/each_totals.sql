-- The totals of many sets of detections. Sets often agree on a recording, so each variant of a
-- recording was scored once, and `variants` says which of them make up each set.
with items as (
    select distinct
        item,
        recording
    from units
),

copies as (
    select
        v.number as run,
        c.* exclude (run)
    from counts as c
    inner join items as u on c.item = u.item
    inner join variants as v on u.recording = v.variant
),

run_channels as (
    select distinct
        number as run,
        null::double as channels
    from variants
)

select
    run as number,
    method,
    tp,
    fp,
    fn,
    sensitivity,
    precision,
    f1,
    fp_per_day,
    seizeit2
from totalled(copies, run_channels)
order by run, method
