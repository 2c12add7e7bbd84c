-- Counts and rates for each recording and method.
select
    n.recording,
    c.method,
    c.* exclude (run, method, parameters, item, subject, answered),
    n.subject,
    c.answered,
    seizeit2(c.method, c.sensitivity, c.fp_per_day) as seizeit2
from rated(counts) as c
inner join names as n on c.item = n.item
order by c.item, list_position($methods, c.method)
