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
        person,
        ticks,
        unnest(range(first_cut, ticks, $step)) as planned_cut
    from eligible
),

-- A fold has three cuts: where its training starts, where validation does, and where the test does.
unmoved as (
    select
        *,
        unnest(['train', 'validation', 'test']) as role,
        unnest([
            greatest(planned_cut - $training, 0), greatest(planned_cut - $step, 0), planned_cut
        ]) as cut
    from planned
),

cuts as (
    select
        u.person,
        u.ticks,
        u.planned_cut,
        max(greatest(u.cut, s.stop)) filter (where u.role = 'train') as trains,
        max(greatest(u.cut, s.stop)) filter (where u.role = 'validation') as validates,
        max(greatest(u.cut, s.stop)) filter (where u.role = 'test') as tests
    from unmoved as u
    asof left join seizures as s on u.person = s.person and u.cut > s.start
    group by u.person, u.ticks, u.planned_cut
),

folds as (
    select
        *,
        lead(tests, 1, ticks) over (partition by person order by planned_cut) as ends,
        if($validation and validates > trains, validates, tests) as training_ends
    from cuts
    qualify ends > tests and tests > trains
)

select
    person,
    planned_cut as step,
    unnest(['train', 'validation', 'test']) as role,
    unnest([trains, training_ends, tests]) as start,
    unnest([training_ends, tests, ends]) as stop
from folds
