-- Each run's tested seizures by type and by length, and how many event scoring found.
with judged as (
    select distinct
        v.run,
        s.recording_id,
        s.onset_s,
        s.event_type,
        s.duration_s,
        v.found
    from seizures as s
    inner join seizure_verdicts as v on s.recording_id = v.recording_id and s.onset_s = v.onset_s
),

classed as (
    select
        run,
        'Type' as kind,
        event_type as class,
        0 as shortest,
        found
    from judged
    union all
    select
        run,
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
    run,
    kind,
    class,
    count(*) as seizures,
    count(*) filter (where found) as found
from classed
group by run, kind, class
order by run asc, kind desc, min(shortest) asc, class asc
