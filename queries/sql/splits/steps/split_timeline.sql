-- Each person's labelled time end to end, in microseconds, with a row for each stretch of a
-- recording. Gaps and unlabelled time do not count. A stretch runs from tick `start` to tick `stop`
-- of its recording, and a tick t of it lies at `begins` + t in the person's time.
with whole as (
    select
        *,
        recording_id as recording,
        0::double as start_s,
        duration_s as stop_s
    from given_recordings
),

labelled as (
    select
        * exclude (recording),
        dense_rank() over (order by dataset, subject) as person,
        round(start_s * 1e6)::bigint as start,
        round(stop_s * 1e6)::bigint as stop
    from outside_of(whole, given_unlabelled)
)

select
    *,
    stop - start as ticks,
    (sum(stop - start) over (partition by person order by position, start) - stop)::bigint as begins
from labelled
