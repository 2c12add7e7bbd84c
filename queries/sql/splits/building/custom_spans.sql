-- A user's own spans without the unlabelled time, with each role of each fold as a part.
select
    s.* exclude (start_s, stop_s),
    t.person,
    greatest(s.start_s, t.start_s) as start_s,
    least(s.stop_s, t.stop_s) as stop_s,
    dense_rank() over (order by s.fold, s.role) as part,
    row_number() over (
        order by s.fold, s.role, t.person, t.position, s.start_s, s.stop_s, t.start_s
    ) as place
from given_spans as s
inner join split_timeline as t
    on s.recording_id = t.recording_id and s.start_s < t.stop_s and s.stop_s > t.start_s
