-- Actual term-weighted value. References and detections are paired one to one, as many as can be,
-- where the detection's midpoint lies in the reference, widened by the tolerance, ends included.
-- Times are doubled here, which keeps midpoints whole.
with recursive midpoints as materialized (
    select
        *,
        start + stop as middle,
        row_number() over (order by start) as place
    from nedc_seizures
    where not is_reference
),

windows as (
    select
        s.start,
        2 * greatest(s.start - $atwv_tolerance, u.start) as opens,
        2 * least(s.stop + $atwv_tolerance, u.stop) as closes
    from nedc_seizures as s
    inner join nedc_units as u on s.unit = u.unit
    where s.is_reference
),

-- Each reference can take one of the detections from `lo` to `hi`.
offers as (
    select
        w.start,
        before.place + 1 as lo,
        upto.place as hi
    from windows as w
    asof left join midpoints as before on w.opens > before.middle
    asof inner join midpoints as upto on w.closes >= upto.middle
),

candidates as materialized (
    select
        start,
        coalesce(lo, 1) as lo,
        hi,
        row_number() over (order by start) as turn
    from offers
    where coalesce(lo, 1) <= hi
),

-- Most pairs are made if each reference in turn takes the earliest detection still free. The last
-- one taken is then last = min(max(previous last + 1, lo), hi): with the turn subtracted, the
-- previous value held between two bounds. Bounds that follow each other are again two bounds, so
-- each round folds in twice as many earlier turns, until they leave no choice.
bounds (turn, low, high, stride) as (
    select
        turn,
        lo - turn as low,
        if(lo > lag(hi, 1, 0) over (order by turn), lo, hi) - turn as high,
        1::bigint as stride
    from candidates
    union all
    select
        b.turn,
        least(greatest(earlier.low, b.low), b.high) as low,
        least(greatest(earlier.high, b.low), b.high) as high,
        2 * b.stride as stride
    from bounds as b
    left join bounds as earlier on b.turn - b.stride = earlier.turn
    where exists (
        select 1 from bounds as undecided
        where undecided.low < undecided.high
    )
),

taken as (
    select
        turn,
        any_value(low) + turn as place
    from bounds
    where low = high
    group by turn
),

-- A reference that leaves the last one taken as it was has found none free.
pairs as materialized (
    select
        min(c.start) as reference,
        any_value(m.start) as detection
    from taken as t
    inner join candidates as c on t.turn = c.turn
    inner join midpoints as m on t.place = m.place
    group by t.place
),

judged as (
    select
        s.*,
        p.reference is not null as hit,
        p.detection - p.reference as latency
    from nedc_seizures as s
    left join (
        select
            *,
            unnest([true, false]) as is_reference,
            unnest([reference, detection]) as start
        from pairs
    ) as p on s.is_reference = p.is_reference and s.start = p.start
)

select * from tallied(judged)
