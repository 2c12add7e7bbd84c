-- NEDC time-aligned event scoring. A detection earns the share of the reference that it covers,
-- and is charged its length outside, in reference lengths and at most 1.
-- Events under a second apart can earn less than nothing or be missed twice. NEDC eval does the
-- same, and published figures include it.
with pairs as materialized (
    select
        t.place as reference,
        d.place as detection,
        t.outlasted,
        least(t.stop, d.stop) - greatest(t.start, d.start) as shared,
        -- Decimals add up to the same in any order.
        (shared / (t.stop - t.start))::decimal(18, 12) as earned,
        least(1, (d.stop - d.start - shared) / (t.stop - t.start))::decimal(18, 12) as charged
    from taes_detections as d
    asof inner join taes_turns as t on d.place >= t.first_used
    where d.place <= t.hi
),

-- Detections that outlast a reference each count as a whole attempt at it. Otherwise they
-- make one attempt together.
found as (
    select
        reference,
        sum(earned) as tp,
        if(bool_or(outlasted), count(*), 1) - sum(earned) as fn
    from pairs
    group by reference
),

-- Such a detection also makes a miss of every later reference that it touches.
used_up as (
    select
        t.reference,
        count(*) as fn
    from pairs as p
    inner join taes_touching as t on p.detection = t.detection
    where p.outlasted and t.reference > p.reference
    group by t.reference
),

labelled as (
    select
        r.unit,
        r.is_reference,
        r.is_seizure,
        r.start,
        r.stop,
        f.reference is not null as hit,
        coalesce(f.tp, 0) as tp,
        coalesce(f.fn, u.fn, 1) as fn,
        0 as fp,
        null::bigint as latency
    from taes_references as r
    left join found as f on r.place = f.reference
    left join used_up as u on r.place = u.reference
    union all
    select
        d.unit,
        d.is_reference,
        d.is_seizure,
        d.start,
        d.stop,
        p.detection is not null as hit,
        0 as tp,
        0 as fn,
        coalesce(p.charged, 1) as fp,
        null as latency
    from taes_detections as d
    left join pairs as p on d.place = p.detection
)

select * from with_background(labelled, nedc_units)
