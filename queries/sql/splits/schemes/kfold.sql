-- K folds of whole people, balanced in seizures and hours. People are taken largest first, by their
-- share of either. Each joins the fold where they add least to the squared loads. The seed
-- shifts that order by up to a tenth. Shares are whole millionths, so all machines choose alike.
-- With strata, they choose among the folds that have the fewest people of their stratum.
-- People keep the folds that they had, and only newcomers are dealt.
with recursive shares as (
    select
        p.person,
        s.stratum,
        k.tested_in,
        draw($seed, p.dataset || '/' || p.subject) as luck,
        (1000000 * p.seizures // greatest(sum(p.seizures) over (), 1))::bigint as fits,
        (1000000::hugeint * p.ticks // sum(p.ticks) over ())::bigint + 1 as hours
    from split_people as p
    inner join given_strata as s on p.person = s.person
    left join given_places as k on p.person = k.person
),

queue as materialized (
    select
        *,
        row_number() over (order by (fits + hours) * (1000 + luck % 100) desc, luck asc) as turn
    from shares
    where tested_in is null
),

-- A row per fold after each person is assigned, with that fold's loads and its people's strata.
dealt (turn, fold, fits, hours, strata, person) as (
    select
        0::bigint as turn,
        f.range as fold,
        coalesce(sum(s.fits), 0)::bigint as fits,
        coalesce(sum(s.hours), 0)::bigint as hours,
        list(s.stratum) as strata,
        null::bigint as person
    from range($folds) as f
    left join shares as s on f.range = s.tested_in
    group by f.range
    union all
    select
        turn,
        fold,
        fit_load + if(place = 1, fits, 0) as fits,
        hour_load + if(place = 1, hours, 0) as hours,
        if(place = 1 and stratum is not null, list_append(strata, stratum), strata) as strata,
        if(place = 1, person, null) as person
    from (
        select
            q.*,
            d.fold,
            d.strata,
            d.fits as fit_load,
            d.hours as hour_load,
            len([one for one in d.strata if one = q.stratum]) as alike,
            row_number() over (order by alike, d.fits * q.fits + d.hours * q.hours, d.fold) as place
        from dealt as d
        inner join queue as q on d.turn + 1 = q.turn
    ) as offers
),

tested as (
    select
        person,
        fold
    from dealt
    where person is not null
    union all
    select
        person,
        tested_in as fold
    from given_places
),

-- A fold whose people are all gone is gone too.
folds as (
    select distinct fold from tested
)

select
    f.fold,
    t.person,
    if(t.fold = f.fold, 'test', 'train') as role
from tested as t
cross join folds as f
