-- The parts in seconds. An edge at a seizure's onset or end, or at a stretch's, takes
-- exactly that time, so that rounding leaves no tiny piece on the other side.
with edges as materialized (
    select
        recording_id,
        tick,
        max(seconds) as seconds
    from (
        select
            recording_id,
            unnest([start, stop]) as tick,
            unnest([onset_s, stop_s]) as seconds
        from split_seizures
    ) as ends
    group by recording_id, tick
)

select
    p.part,
    p.recording_id,
    t.person,
    row_number() over (order by p.part, t.person, t.position, p.start) as place,
    if(p.start = t.start, t.start_s, coalesce(a.seconds, p.start / 1e6)) as start_s,
    if(p.stop = t.stop, t.stop_s, coalesce(b.seconds, p.stop / 1e6)) as stop_s
from parts as p
inner join split_timeline as t
    on p.recording_id = t.recording_id and p.start >= t.start and p.start < t.stop
left join edges as a on p.recording_id = a.recording_id and p.start = a.tick
left join edges as b on p.recording_id = b.recording_id and p.stop = b.tick
