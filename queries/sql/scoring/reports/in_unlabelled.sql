-- How much time is unlabelled, in how many recordings, and how many detections reach into it.
with whole as (
    select
        recording,
        sum(stop_s - start_s) as length_s
    from all_time
    group by recording
),

known as (
    select
        recording,
        sum(stop_s - start_s) as length_s
    from outside_of(all_time, unknown_time)
    group by recording
),

reaching as (
    select distinct d.rowid
    from given_detections as d
    inner join unknown_time as u
        on d.recording = u.recording and d.start_s < u.stop_s and d.stop_s > u.start_s
)

select
    sum(w.length_s - coalesce(k.length_s, 0)) as length_s,
    count(*) filter (where w.length_s > coalesce(k.length_s, 0)) as recordings,
    (select count(*) from reaching) as detections
from whole as w
left join known as k on w.recording = k.recording
