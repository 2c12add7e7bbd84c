-- Subjects, hours and seizures for each role of each fold.
with held as (
    select
        p.part,
        count(*) as seizures
    from spans as p
    inner join given_seizures as s
        on p.recording_id = s.recording_id and p.start_s <= s.onset_s and p.stop_s > s.onset_s
    group by p.part
),

sizes as (
    select
        part,
        count(distinct person) as subjects,
        sum(stop_s - start_s) / 3600 as hours
    from spans
    group by part
)

select
    u.fold,
    u.role,
    sum(z.subjects)::bigint as subjects,
    round(sum(z.hours), 9) as hours,
    coalesce(sum(h.seizures), 0)::bigint as seizures
from uses as u
inner join sizes as z on u.part = z.part
left join held as h on u.part = h.part
group by u.fold, u.role
order by u.fold, list_position(['train', 'validation', 'test'], u.role)
