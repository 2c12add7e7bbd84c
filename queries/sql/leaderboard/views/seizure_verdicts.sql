-- Each seizure that a run was tested on, as found or missed by event scoring, with its latency.
-- It joins `seizures` on `recording_id` and `onset_s`. Annotations with one onset share a row.
-- A stale run has no rows, because its verdicts may be about other labels.
with rules as (
    select distinct
        s.run,
        s.parameters ->> 'grid' as grid,
        (s.parameters ->> 'sample_rate')::double as rate,
        (s.parameters ->> 'tolerance_before')::double as before_s,
        (s.parameters ->> 'tolerance_after')::double as after_s
    from scores as s
    inner join scorings as c on s.run = c.run
    where s.method = 'event' and not c.stale
),

-- The scorer merges close seizures into one event, and cuts a long event into parts that touch.
cut_parts as (
    select
        v.*,
        r.* exclude (run),
        v.onset_s + v.duration_s as stop_s,
        coalesce(v.onset_s - lag(v.onset_s + v.duration_s) over in_time > 1e-7, true) as is_first
    from verdicts as v
    inner join rules as r on v.run = r.run
    where v.method = 'event' and v.side = 'reference'
    window in_time as (partition by v.run, v.recording_id order by v.onset_s)
),

parts as (
    select
        *,
        max(onset_s) filter (where is_first)
            over (partition by run, recording_id order by onset_s) as event_s
    from cut_parts
),

onsets as (
    select
        recording_id,
        onset_s,
        max(onset_s + duration_s) as stop_s
    from annotations
    where is_seizure
    group by recording_id, onset_s
),

-- A seizure is found if a part that holds some of it is. One that covers no sample is in no part.
matched as (
    select
        p.run,
        p.recording_id,
        o.onset_s,
        p.event_s,
        p.before_s,
        on_grid(o.onset_s, p.grid, p.rate) as start_s,
        on_grid(o.stop_s, p.grid, p.rate) as stop_s,
        bool_or(p.verdict = 'found') as found,
        p.event_s + min(p.latency_s) as event_alarm_s,
        max(p.stop_s + p.after_s) as closes_s
    from onsets as o
    inner join parts as p on o.recording_id = p.recording_id
    where
        least(on_grid(o.stop_s, p.grid, p.rate), p.stop_s)
        - greatest(on_grid(o.onset_s, p.grid, p.rate), p.onset_s) > 1e-7
    group by p.run, p.recording_id, o.onset_s, o.stop_s, p.event_s, p.grid, p.rate, p.before_s
),

followers as (
    select
        *,
        max(stop_s) over (
            partition by run, recording_id, event_s
            order by onset_s rows between unbounded preceding and 1 preceding
        ) as earlier_stop_s
    from matched
),

gridded as (
    select
        d.run,
        d.recording_id,
        on_grid(d.onset_s, r.grid, r.rate) as start_s,
        on_grid(d.onset_s + d.duration_s, r.grid, r.rate) as stop_s
    from detections as d
    inner join rules as r on d.run = r.run
    semi join followers as f
        on d.run = f.run and d.recording_id = f.recording_id and f.earlier_stop_s is not null
),

pieces as (
    select
        *,
        max(stop_s) over (
            partition by run, recording_id
            order by start_s, stop_s rows between unbounded preceding and 1 preceding
        ) as reach_s
    from gridded
    where stop_s > start_s
),

-- The detections as they were before merging. Those that overlap or touch have one start.
alarms as (
    select
        run,
        recording_id,
        stop_s,
        max(start_s) filter (where reach_s is null or start_s > reach_s)
            over (partition by run, recording_id order by start_s) as start_s
    from pieces
),

-- An event's alarm is that of its first seizure. A later seizure needs an alarm of its own. One
-- that began before the earlier seizure ended is no warning, and counts only from this onset.
timed as (
    select
        run,
        recording_id,
        onset_s,
        found,
        if(earlier_stop_s is null, event_alarm_s - start_s, null) as latency_s
    from followers
    union all
    select
        f.run,
        f.recording_id,
        f.onset_s,
        f.found,
        if(a.start_s < f.earlier_stop_s, greatest(a.start_s, f.start_s), a.start_s)
        - f.start_s as latency_s
    from followers as f
    inner join alarms as a on f.run = a.run and f.recording_id = a.recording_id
    -- A detection outside the test spans has no verdict.
    inner join verdicts as v on f.run = v.run and f.recording_id = v.recording_id
    where
        f.found
        and f.earlier_stop_s is not null
        and v.method = 'event'
        and v.verdict = 'true'
        and v.onset_s < a.stop_s
        and v.onset_s + v.duration_s > a.start_s
        and a.start_s < f.closes_s
        and a.stop_s > f.start_s - if(a.start_s < f.earlier_stop_s, 0, f.before_s)
)

select
    run,
    recording_id,
    onset_s,
    if(bool_or(found), 'found', 'missed') as verdict,
    bool_or(found) as found,
    round(min(latency_s), 6) + 0 as latency_s
from timed
group by run, recording_id, onset_s
order by run, recording_id, onset_s
