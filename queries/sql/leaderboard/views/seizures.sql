-- The annotations that are seizures, with their dataset and subject.
select
    a.*,
    r.dataset,
    r.subject
from annotations as a
inner join recordings as r on a.recording_id = r.recording_id
where a.is_seizure
order by r.dataset, r.subject, r.position, a.onset_s, a.duration_s
