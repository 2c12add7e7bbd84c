-- Each run's counts and rates for each subject and method.
with sums as (select * from by_subject(scores))

select
    s.run,
    r.algorithm,
    r.dataset,
    r.split,
    d.synthetic,
    s.subject,
    s.* exclude (run, subject, parameters),
    s.parameters,
    seizeit2(s.method, s.sensitivity, s.fp_per_day) as seizeit2
from rated(sums) as s
inner join runs as r on s.run = r.run
left join datasets as d on r.dataset = d.dataset
order by r.dataset, s.run, s.method, s.subject
