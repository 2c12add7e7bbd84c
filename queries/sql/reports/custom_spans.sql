-- A user's own spans, with each role of each fold as a part.
select
    s.*,
    t.person,
    dense_rank() over (order by s.fold, s.role) as part,
    row_number() over (order by s.fold, s.role, t.person, t.position, s.start_s, s.stop_s) as place
from given_spans as s
inner join split_timeline as t on s.recording_id = t.recording_id
