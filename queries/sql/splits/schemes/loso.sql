-- Leave one subject out: a fold per person, who is tested while all the others train.
select
    tested.person - 1 as fold,
    p.person,
    if(p.person = tested.person, 'test', 'train') as role
from split_people as tested
cross join split_people as p
