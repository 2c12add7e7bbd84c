-- AUROC and average precision over all tested seconds together, as scikit-learn defines them.
-- A second is a seizure as in sample scoring at 1 Hz. One without a probability has 0.
with seconds as (
    select
        unit,
        origin,
        1 as tested,
        0 as ictal,
        unnest(range(start, stop, $width)) as tick
    from grid_units
    union all
    select
        e.unit,
        t.origin,
        0 as tested,
        1 as ictal,
        unnest(range(e.start, e.stop, $width)) as tick
    from grid_events as e
    inner join grid_units as t on e.unit = t.unit
    where e.is_reference
),

by_probability as (
    select
        coalesce(g.probability, 0) as probability,
        sum(s.ictal) as ictal,
        sum(s.tested) as tested
    from seconds as s
    inner join units as u on s.unit = u.unit
    left join given_seconds as g
        on u.recording = g.recording and (s.tick - s.origin) // $width = g.second
    group by all
)

select * from areas_under(by_probability)
