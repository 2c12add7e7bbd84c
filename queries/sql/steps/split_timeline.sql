-- Each person's recordings end to end, in microseconds. The gaps between them do not count.
select
    *,
    (sum(ticks) over (partition by person order by position) - ticks)::bigint as begins
from (
    select
        *,
        dense_rank() over (order by dataset, subject) as person,
        round(duration_s * 1e6)::bigint as ticks
    from given_recordings
) as numbered
