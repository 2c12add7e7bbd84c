-- A run's seizures by type and by length. One is found if event scoring found a part of it.
with judged as (
    select
        s.event_type,
        s.duration_s,
        bool_or(v.verdict = 'found') as found
    from seizures as s
    inner join verdicts as v
        on
            s.recording_id = v.recording_id
            and s.onset_s < v.onset_s + v.duration_s
            and s.onset_s + s.duration_s > v.onset_s
    where v.run = $run and v.method = 'event' and v.side = 'reference'
    group by s.recording_id, s.onset_s, s.duration_s, s.event_type
),

classed as (
    select
        'Type' as kind,
        event_type as class,
        0 as shortest,
        found
    from judged
    union all
    select
        'Length' as kind,
        case
            when duration_s < 10 then 'under 10 s'
            when duration_s < 30 then '10 to 30 s'
            when duration_s < 60 then '30 to 60 s'
            when duration_s < 120 then '1 to 2 min'
            else '2 min or more'
        end as class,
        duration_s as shortest,
        found
    from judged
)

select
    kind,
    class,
    count(*) as seizures,
    count(*) filter (where found) as found
from classed
group by kind, class
order by kind desc, min(shortest) asc, class asc
