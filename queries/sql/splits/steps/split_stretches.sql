-- Each eligible person's time, cut at the end of every seizure. The time after the last is unused.
select
    s.person,
    row_number() over in_order as step,
    count(*) over (partition by s.person) as steps,
    lag(s.begins + s.stop, 1, 0) over in_order as start,
    s.begins + s.stop as stop
from split_seizures as s
inner join split_people as p on s.person = p.person
where p.seizures >= $min_seizures and p.ticks >= $min_ticks
window in_order as (partition by s.person order by s.begins + s.stop)
