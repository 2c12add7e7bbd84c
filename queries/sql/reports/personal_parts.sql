-- From stretches of a person's time to spans of their recordings.
select
    s.part,
    t.recording_id,
    greatest(s.start - t.begins, 0) as start,
    least(s.stop - t.begins, t.ticks) as stop
from stretches as s
inner join split_timeline as t
    on s.person = t.person and s.start < t.begins + t.ticks and s.stop > t.begins
