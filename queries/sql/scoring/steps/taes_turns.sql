-- The references that get a turn in TAES, with the first detection that each uses.
--
-- References are taken in order, and one that overlaps a detection uses all the unused ones that
-- touch it. If the first of these outlasts it, the later references that they touch are used up.
-- So each turn decides which comes next. Following that chain one step at a time would take as
-- many rounds as there are events; here each round doubles the length of every step.
with recursive touched as (
    select
        reference,
        min(detection) as lo,
        max(detection) as hi
    from taes_touching
    group by reference
    having bool_or(overlapped)
),

candidates as materialized (
    select
        r.*,
        t.lo,
        t.hi,
        row_number() over (order by r.place) as turn,
        -- It shares no detection with an earlier candidate, so nothing can take its turn away.
        t.lo > lag(t.hi, 1, 0) over (order by r.place) as is_free
    from taes_references as r
    inner join touched as t on r.place = t.reference
),

-- The first candidate that still has a detection to use once those up to `hi` are gone, and the
-- first that detection `hi` does not touch.
next_by_hi as (
    select
        hi,
        max(turn) + 1 as turn
    from candidates
    group by hi
),

next_by_lo as (
    select
        lo,
        max(turn) + 1 as turn
    from candidates
    group by lo
),

-- A state is a turn, doubled, plus 1 if its first detection outlasts the reference.
choices as (
    select
        c.hi,
        unnest([2 * c.turn, 2 * c.turn + 1]) as state,
        unnest([h.turn, greatest(h.turn, l.turn)]) as next_turn
    from candidates as c
    inner join next_by_hi as h on c.hi = h.hi
    asof inner join next_by_lo as l on c.hi >= l.lo
),

steps as (
    select
        s.state,
        2 * n.turn + (d.stop >= n.stop)::integer as target
    from choices as s
    inner join candidates as n on s.next_turn = n.turn
    inner join taes_detections as d on greatest(n.lo, s.hi + 1) = d.place
    where not n.is_free
),

openings as (
    select 2 * c.turn + (d.stop >= c.stop)::integer as state
    from candidates as c
    inner join taes_detections as d on c.lo = d.place
    where c.is_free
),

-- Each round marks the targets of the states reached so far, then makes each step two steps.
-- A state whose chain has ended drops out.
jumps (state, target, reached) as (
    select
        state,
        target,
        state in (select openings.state from openings) as reached
    from steps
    union all
    select
        j.state,
        onward.target,
        j.reached or j.state in (
            select k.target from jumps as k
            where k.reached
        ) as reached
    from jumps as j
    inner join jumps as onward on j.target = onward.state
),

taken as (
    select state from openings
    union
    select target from jumps
    where reached
)

select
    c.*,
    t.state % 2 = 1 as outlasted,
    greatest(c.lo, lag(c.hi, 1, 0) over (order by c.turn) + 1) as first_used
from taken as t
inner join candidates as c on t.state // 2 = c.turn
