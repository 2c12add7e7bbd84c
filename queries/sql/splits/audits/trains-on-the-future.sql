-- In a personalized fold, all training and validation come before the test.
select
    a.fold,
    a.person || ' has ' || a.role || ' time after the test has begun' as message
from audit_people as a
inner join audit_people as t on a.fold = t.fold and a.person = t.person
where a.personalized and t.role = 'test' and a.role <> 'test' and a.ends > t.begins
