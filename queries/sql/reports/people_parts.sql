-- Each person's part: all of their recordings.
select
    person as part,
    recording_id,
    0::bigint as start,
    ticks as stop
from split_timeline
