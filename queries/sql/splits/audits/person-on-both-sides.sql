-- In a subject-independent fold, each person has one role.
select
    fold,
    person || ' is in ' || string_agg(role, ' and ' order by role) as message
from audit_people
where not personalized
group by fold, person
having count(*) > 1
