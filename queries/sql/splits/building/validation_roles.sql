-- Gives a share of each fold's training people, one at least and never all, the validation role.
-- Whoever trained or validated in a fold before stays as they were, and only the others are drawn.
-- The strata take turns in proportion to their sizes, as parties do for seats under Sainte-Lague.
with validated as (
    select
        person,
        unnest(validates_in) as fold
    from given_places
),

known as (
    select
        r.fold,
        r.person,
        coalesce(s.stratum, 0) as stratum,
        draw($seed, r.fold || ':' || p.dataset || '/' || p.subject) as luck,
        $keeps_validation and r.fold < $next_fold
        and k.person is not null and coalesce(k.tested_in, -1) <> r.fold as stays,
        stays and v.person is not null as validates
    from roles as r
    inner join split_people as p on r.person = p.person
    inner join given_strata as s on r.person = s.person
    left join given_places as k on r.person = k.person
    left join validated as v on r.person = v.person and r.fold = v.fold
    where r.role = 'train'
),

strata as (
    select
        fold,
        stratum,
        count(*) as size,
        count(*) filter (where validates) as taken
    from known
    group by fold, stratum
),

vacancies as (
    select
        fold,
        least(greatest(round($validation_share * sum(size)), 1), sum(size) - 1) - sum(taken) as free
    from strata
    group by fold
),

queued as (
    select
        k.*,
        (s.taken - 0.5 + row_number() over in_stratum) / s.size as turn
    from known as k
    inner join strata as s on k.fold = s.fold and k.stratum = s.stratum
    where not k.stays
    window in_stratum as (partition by k.fold, k.stratum order by k.luck, k.person)
)

select
    q.fold,
    q.person,
    if(row_number() over in_fold <= v.free, 'validation', 'train') as role
from queued as q
inner join vacancies as v on q.fold = v.fold
window in_fold as (partition by q.fold order by q.turn, q.luck, q.person)
union all
select
    fold,
    person,
    if(validates, 'validation', 'train') as role
from known
where stays
union all
select
    fold,
    person,
    role
from roles
where role <> 'train'
