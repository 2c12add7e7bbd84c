-- The totals of several copies of a run that were scored side by side, one for each threshold.
-- A recording is named by the number of its copy.
with copies as (
    select
        n.recording::integer as run,
        c.* exclude (run)
    from counts as c
    inner join names as n on c.item = n.item
),

run_channels as (
    select distinct
        run,
        null::double as channels
    from copies
)

select
    run,
    method,
    tp,
    fp,
    fn,
    sensitivity,
    precision,
    f1,
    fp_per_day
from totalled(copies, run_channels)
order by run, method
