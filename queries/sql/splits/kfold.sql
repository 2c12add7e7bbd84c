-- K folds of whole people, balanced in seizures and hours. From the largest share of either down,
-- each person joins the fold where they add least to the squared loads. The seed shifts that
-- order by up to a tenth. Shares are whole millionths, so that every machine makes the same choice.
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

-- A row per person dealt, with the loads of all folds after it.
dealt (turn, person, fold, fit_loads, hour_loads) as (
    select
        0::bigint as turn,
        null::bigint as person,
        null::bigint as fold,
        list_resize([]::bigint[], $folds, 0) as fit_loads,
        list_resize([]::bigint[], $folds, 0) as hour_loads
    union all
    select
        turn,
        person,
        best - 1 as fold,
        list_transform(fit_loads, lambda x, i: x + if(i = best, fits, 0)) as fit_loads,
        list_transform(hour_loads, lambda x, i: x + if(i = best, hours, 0)) as hour_loads
    from (
        select
            q.*,
            d.fit_loads,
            d.hour_loads,
            list_transform(d.fit_loads, lambda x, i: x * q.fits + d.hour_loads[i] * q.hours) as costs,
            list_position(costs, list_min(costs)) as best
        from dealt as d
        inner join queue as q on d.turn + 1 = q.turn
    )
)

select
    f.range as fold,
    d.person,
    if(d.fold = f.range, 'test', 'train') as role
from dealt as d
cross join range($folds) as f
where d.person is not null
