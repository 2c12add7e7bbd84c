-- Gives a share of each fold's training people, one at least and never all, the validation role.
-- Whoever trained or validated in a fold before stays as they were, and only the others are drawn.
-- The strata take turns in proportion to their sizes, as parties do for seats under Sainte-Lague.
with known as (
    select
        r.*,
        s.stratum,
        draw($seed, r.fold || ':' || p.dataset || '/' || p.subject) as luck,
        $keeps_validation and r.fold < $next_fold
        and k.person is not null and k.tested_in is distinct from r.fold as stays,
        stays and r.role = 'train' and list_contains(k.validates_in, r.fold) as validates
    from roles as r
    inner join split_people as p on r.person = p.person
    inner join given_strata as s on r.person = s.person
    left join given_places as k on r.person = k.person
),

queued as (
    select
        *,
        count(*) over in_role as size,
        count(*) filter (where validates) over in_role as taken,
        (
            count(*) filter (where validates) over in_stratum - 0.5
            + row_number() over (partition by fold, role, stratum, stays order by luck, person)
        ) / count(*) over in_stratum as turn
    from known
    window
        in_role as (partition by fold, role),
        in_stratum as (partition by fold, role, stratum)
),

drawn as (
    select
        *,
        taken + row_number() over (partition by fold, role, stays order by turn, luck, person)
        <= least(greatest(round($validation_share * size), 1), size - 1) as is_drawn
    from queued
)

select
    fold,
    person,
    if(role = 'train' and if(stays, validates, is_drawn), 'validation', role) as role
from drawn
