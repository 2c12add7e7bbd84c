-- Of each part, every seizure and $background_ratio times as much background, or all if there is
-- less. The background is laid end to end and divided into equal strata, and a clip is drawn from
-- each. There is a stratum for each minute that is wanted, but at most one for each half hour that
-- there is: clips grow longer rather than many, since a fold repeats the spans of all who train.
with ictal as materialized (
    select
        p.part,
        p.recording_id,
        greatest(p.start, s.start) as start,
        least(p.stop, s.stop) as stop
    from parts as p
    inner join split_seizures as s
        on p.recording_id = s.recording_id and p.start < s.stop and p.stop > s.start
),

edges as (
    select
        part,
        recording_id,
        unnest([start, stop]) as tick,
        unnest([-1, 1]) as change
    from ictal
    union all
    select
        part,
        recording_id,
        unnest([start, stop]) as tick,
        unnest([1, -1]) as change
    from parts
),

gaps as (
    select
        part,
        recording_id,
        tick as start,
        lead(tick) over in_order as stop
    from edges
    group by part, recording_id, tick
    window in_order as (partition by part, recording_id order by tick)
    qualify sum(sum(change)) over in_order > 0
),

background as materialized (
    select
        *,
        row_number() over (order by part, recording_id, start) as gap,
        (sum(stop - start) over (partition by part order by recording_id, start))::bigint
        - (stop - start) as begins
    from gaps
),

budgets as (
    select
        b.part,
        b.total,
        least(b.total, round($background_ratio * i.total))::bigint as wanted,
        least((wanted + 59999999) // 60000000, (b.total + 1799999999) // 1800000000) as clips,
        b.key
    from (
        select
            part,
            min(recording_id) as key,
            sum(stop - start)::bigint as total
        from background
        group by part
    ) as b
    inner join (
        select
            part,
            sum(stop - start)::bigint as total
        from ictal
        group by part
    ) as i on b.part = i.part
),

strata as (
    select
        *,
        unnest(range(clips)) as clip,
        (total - wanted) // clips as slack
    from budgets
),

drawn as (
    select
        part,
        wanted * clip // clips + slack * clip
        + draw($seed, key || ':' || clip) % (slack // 1000000 + 1) * 1000000 as first_tick,
        first_tick + wanted * (clip + 1) // clips - wanted * clip // clips as last_tick
    from strata
),

-- A clip can lie across several gaps.
reaching as (
    select
        d.*,
        unnest(range(a.gap, b.gap + 1)) as gap
    from drawn as d
    asof inner join background as a on d.part = a.part and d.first_tick >= a.begins
    asof inner join background as b on d.part = b.part and d.last_tick > b.begins
),

kept as (
    select * from ictal
    union all
    select
        b.part,
        b.recording_id,
        greatest(b.start, b.start + r.first_tick - b.begins) as start,
        least(b.stop, b.start + r.last_tick - b.begins) as stop
    from reaching as r
    inner join background as b on r.gap = b.gap
),

-- Spans that touch are joined, so that a window may lie across a seizure's onset.
opened as (
    select
        *,
        start > lag(stop, 1, -1) over (partition by part, recording_id order by start) as opens
    from kept
),

islands as (
    select
        *,
        sum(opens::integer) over (partition by part, recording_id order by start) as island
    from opened
)

select
    -part as part,
    recording_id,
    min(start) as start,
    max(stop) as stop
from islands
group by part, recording_id, island
