-- The seizures in microseconds from their recording's start, joined where they overlap or touch.
with swept as (
    select
        *,
        max(stop_s) over (
            partition by recording_id
            order by onset_s rows between unbounded preceding and 1 preceding
        ) as reach_s
    from given_seizures
),

islands as (
    select
        *,
        count(*) filter (where reach_s is null or onset_s > reach_s + 1e-6)
            over (partition by recording_id order by onset_s) as island
    from swept
)

select
    t.person,
    t.recording_id,
    t.begins,
    min(i.onset_s) as onset_s,
    max(i.stop_s) as stop_s,
    round(min(i.onset_s) * 1e6)::bigint as start,
    least(round(max(i.stop_s) * 1e6)::bigint, t.stop) as stop
from islands as i
inner join split_timeline as t
    on i.recording_id = t.recording_id and i.onset_s < t.stop_s and i.stop_s > t.start_s + 1e-9
group by t.person, t.recording_id, t.begins, t.stop, i.island
