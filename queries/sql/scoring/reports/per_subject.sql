-- Counts and rates for each subject and method.
with sums as (select * from by_subject(counts))

select
    n.subject,
    c.method,
    c.* exclude (run, method, parameters, subject),
    seizeit2(c.method, c.sensitivity, c.fp_per_day) as seizeit2
from rated(sums) as c
inner join (select distinct
    subject_code,
    subject
from names) as n on c.subject = n.subject_code
order by c.subject, list_position($methods, c.method)
