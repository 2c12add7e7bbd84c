-- One fold that trains on some datasets and tests on others.
select
    0 as fold,
    person,
    if(list_contains($test::varchar[], dataset), 'test', 'train') as role
from split_people
