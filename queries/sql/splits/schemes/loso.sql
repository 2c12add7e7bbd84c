-- Leave one subject out: a fold per person, who is tested while all the others train.
-- People keep the folds that they had, and each newcomer gets a new one.
with tested as (
    select
        p.person,
        coalesce(
            k.tested_in,
            $next_fold - 1 + row_number() over (partition by k.tested_in order by p.person)
        ) as fold
    from split_people as p
    left join given_places as k on p.person = k.person
)

select
    tested.fold,
    p.person,
    if(p.person = tested.person, 'test', 'train') as role
from tested
cross join split_people as p
