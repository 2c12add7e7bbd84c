-- Each person's part: all of their labelled time.
select
    person as part,
    recording_id,
    start,
    stop
from split_timeline
