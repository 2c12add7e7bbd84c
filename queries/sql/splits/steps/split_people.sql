-- Each person, with their labelled time and their number of seizures.
with times as (
    select
        person,
        dataset,
        subject,
        partition,
        sum(ticks)::bigint as ticks
    from split_timeline
    group by person, dataset, subject, partition
),

counts as (
    select
        r.dataset,
        r.subject,
        count(*) as seizures
    from given_seizures as s
    inner join given_recordings as r on s.recording_id = r.recording_id
    group by r.dataset, r.subject
)

select
    t.*,
    coalesce(c.seizures, 0)::bigint as seizures
from times as t
left join counts as c on t.dataset = c.dataset and t.subject = c.subject
