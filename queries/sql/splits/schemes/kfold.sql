-- K folds of whole people, balanced in seizures and hours. People are taken largest first, by their
-- share of either. Each joins the fold where they add least to the squared loads. The seed
-- shifts that order by up to a tenth. Shares are whole millionths, so all machines choose alike.
with recursive shares as (
    select
        person,
        draw($seed, dataset || '/' || subject) as luck,
        (1000000 * seizures // greatest(sum(seizures) over (), 1))::bigint as fits,
        (1000000::hugeint * ticks // sum(ticks) over ())::bigint + 1 as hours
    from split_people
),

queue as materialized (
    select
        *,
        row_number() over (order by (fits + hours) * (1000 + luck % 100) desc, luck asc) as turn
    from shares
),

-- A row per fold after each person is assigned, with that fold's loads.
dealt (turn, fold, fits, hours, person) as (
    select
        0::bigint as turn,
        f.range as fold,
        0::bigint as fits,
        0::bigint as hours,
        null::bigint as person
    from range($folds) as f
    union all
    select
        turn,
        fold,
        fit_load + if(place = 1, fits, 0) as fits,
        hour_load + if(place = 1, hours, 0) as hours,
        if(place = 1, person, null) as person
    from (
        select
            q.*,
            d.fold,
            d.fits as fit_load,
            d.hours as hour_load,
            row_number() over (order by d.fits * q.fits + d.hours * q.hours, d.fold) as place
        from dealt as d
        inner join queue as q on d.turn + 1 = q.turn
    ) as offers
)

select
    f.range as fold,
    d.person,
    if(d.fold = f.range, 'test', 'train') as role
from dealt as d
cross join range($folds) as f
where d.person is not null
