-- What to call each item's recording and subject.
with recording_names as (
    select
        unnest($recordings) as name,
        unnest(range(len($recordings))) as code
),

subject_names as (
    select
        unnest($subjects) as name,
        unnest(range(len($subjects))) as code
)

select distinct
    u.item,
    u.subject as subject_code,
    r.name as recording,
    if($per_fold, 'fold ' || u.subject, s.name) as subject
from units as u
inner join recording_names as r on u.recording = r.code
left join subject_names as s on u.subject = s.code
