-- Each person, with their recorded time and their number of seizures.
select
    t.person,
    t.dataset,
    t.subject,
    t.partition,
    sum(t.ticks)::bigint as ticks,
    coalesce(sum(s.seizures), 0)::bigint as seizures
from split_timeline as t
left join (
    select
        recording_id,
        count(*) as seizures
    from given_seizures
    group by recording_id
) as s on t.recording_id = s.recording_id
group by t.person, t.dataset, t.subject, t.partition
