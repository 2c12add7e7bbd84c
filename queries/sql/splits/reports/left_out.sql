-- The people whom no fold uses or, in a personalized scheme, tests.
select
    dataset,
    subject,
    seizures,
    ticks / 3.6e9 as hours
from split_people
where
    person not in (
        select s.person
        from spans as s
        where s.part in (
            select u.part from uses as u
            where u.role = 'test' or not $personalized
        )
    )
order by person
