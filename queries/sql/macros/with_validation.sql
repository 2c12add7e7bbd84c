-- Gives a share of each fold's training people, one at least and never all, the validation role.
create macro with_validation(roles, people, share, seed) as table
    with drawn as (
        select
            r.*,
            count(*) over (partition by r.fold, r.role) as size,
            row_number() over (
                partition by r.fold, r.role
                order by draw(seed, r.fold || ':' || p.dataset || '/' || p.subject), r.person
            ) as place
        from query_table(roles) as r
        inner join query_table(people) as p on r.person = p.person
    )

    select
        fold,
        person,
        if(
            share > 0
            and role = 'train'
            and place <= least(greatest(round(share * size), 1), size - 1),
            'validation',
            role
        ) as role
    from drawn
