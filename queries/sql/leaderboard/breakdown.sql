-- The leaderboard's figures for each run, method and value of an attribute. People without a
-- value are a group too. `$names` has the attribute's spellings, and is empty for the sex.
with described as (
    select
        dataset,
        subject,
        sex as value
    from subjects
    where len($names::varchar[]) = 0
    union all
    select
        dataset,
        subject,
        value
    from attributes
    where list_contains($names::varchar[], name)
),

valued as (
    select
        s.*,
        d.value,
        r.channels,
        dense_rank() over (order by s.run, d.value) as part
    from scores as s
    inner join runs as r on s.run = r.run
    left join described as d on r.dataset = d.dataset and s.subject = d.subject
),

-- Each group is totalled as if it were a run, so that its figures have the same definitions.
as_runs as (select * replace (part as run) from valued),

parts as (
    select distinct
        part as run,
        run as whole_run,
        value,
        channels
    from valued
),

sums as (select * from by_subject(as_runs))

select
    p.whole_run as run,
    p.value,
    t.* exclude (run),
    f.above,
    f.below
from totalled(as_runs, parts) as t
inner join parts as p on t.run = p.run
inner join f1_shares(sums) as f on t.run = f.run and t.method = f.method
order by try_cast(replace(p.value, ',', '.') as double) asc nulls last, p.value asc nulls last
