-- Time-series cross-validation, within each person who has enough seizures and hours.
-- The first training set grows by whole steps until it holds a seizure. The next step is the test;
-- then it joins the training set, until the data ends. A cut inside a seizure moves to that
-- seizure's end, and the later cuts stay where they were.
with seizures as materialized (
    select
        person,
        begins + start as start,
        begins + stop as stop
    from split_seizures
),

eligible as (
    select
        p.person,
        p.ticks,
        $initial + if(min(s.start) < $initial, 0, (min(s.start) - $initial) // $step + 1) * $step
            as first_cut
    from split_people as p
    inner join seizures as s on p.person = s.person
    where p.seizures >= $min_seizures and p.ticks >= $min_ticks
    group by p.person, p.ticks
),

planned as (
    select
        *,
        unnest(range(first_cut, ticks, $step)) as planned_cut
    from eligible
),

-- Where a fold's training starts, where the first fold's validation does, and where the test does.
unmoved as (
    select
        *,
        unnest(['train', 'validation', 'test']) as role,
        unnest([
            greatest(planned_cut - $training, 0), greatest(first_cut - $step, 0), planned_cut
        ]) as cut
    from planned
),

cuts as (
    select
        u.person,
        u.ticks,
        u.planned_cut,
        max(greatest(u.cut, s.stop)) filter (where u.role = 'train') as opens,
        max(s.start) filter (where u.role = 'train') as onset,
        max(greatest(u.cut, s.stop)) filter (where u.role = 'validation') as first_validates,
        max(greatest(u.cut, s.stop)) filter (where u.role = 'test') as tests
    from unmoved as u
    asof left join seizures as s on u.person = s.person and u.cut > s.start
    group by u.person, u.ticks, u.planned_cut
),

-- Cuts that moved to the same place are merged. A window within a seizure grows to that seizure.
distinct_cuts as (
    select
        *,
        if(opens < tests, opens, onset) as trains,
        lead(tests, 1, ticks) over (partition by person order by planned_cut) as ends
    from cuts
    qualify ends > tests
),

-- Validation is the test before, unless that would take all of the training's time or seizures.
folds as (
    select
        c.*,
        lag(c.tests, 1, c.first_validates) over (partition by c.person order by c.tests)
            as validates,
        coalesce(s.start >= validates and s.start < c.tests, false) as takes_all,
        if($validation and validates > c.trains and not takes_all, validates, c.tests)
            as training_ends
    from distinct_cuts as c
    asof left join seizures as s on c.person = s.person and c.trains <= s.start
)

select
    person,
    planned_cut as step,
    unnest(['train', 'validation', 'test']) as role,
    unnest([trains, training_ends, tests]) as start,
    unnest([training_ends, tests, ends]) as stop
from folds
