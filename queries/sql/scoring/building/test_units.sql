-- The test spans as units. Spans that touch within a recording are joined, so that an event
-- across a cut counts once; when folds are scored apart, only those of the same fold are.
with keyed as (
    select
        *,
        if($per_fold, fold, 0) as part,
        max(stop_s) over (
            partition by recording, if($per_fold, fold, 0)
            order by start_s, stop_s rows between unbounded preceding and 1 preceding
        ) as reach
    from given_spans
),

islands as (
    select
        *,
        count(*) filter (where reach is null or start_s > reach)
            over (order by recording, part, start_s, stop_s) as unit
    from keyed
)

select
    i.unit,
    i.recording,
    r.answered,
    dense_rank() over (order by i.recording, i.part) as item,
    if($per_fold, i.part, r.subject) as subject,
    min(i.start_s) as start_s,
    max(i.stop_s) as stop_s
from islands as i
inner join given_recordings as r on i.recording = r.recording
group by i.unit, i.recording, i.part, r.subject, r.answered
