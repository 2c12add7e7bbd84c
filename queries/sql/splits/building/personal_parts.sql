-- From stretches of a person's time to spans of their recordings.
select
    s.part,
    t.recording_id,
    greatest(s.start - t.begins, t.start) as start,
    least(s.stop - t.begins, t.stop) as stop
from stretches as s
inner join split_timeline as t
    on s.person = t.person and s.start < t.begins + t.stop and s.stop > t.begins + t.start
