-- AUROC and average precision, as scikit-learn defines them. `levels` has a row for each distinct
-- probability, with how many items were `tested` at it and how many of those are `ictal`.
create macro areas_under(levels) as table
    with from_the_top as (
        select
            *,
            sum(ictal) over down as ictal_so_far,
            sum(tested) over down as tested_so_far
        from query_table(levels)
        window down as (order by probability desc rows unbounded preceding)
    )

    select
        sum(ictal)::bigint as ictal,
        -- Each background item ranks below the seizure items so far; a tie counts half.
        sum((tested - ictal) * (2 * ictal_so_far - ictal))
        / nullif(2 * sum(ictal) * sum(tested - ictal), 0) as auroc,
        steady_sum(ictal * ictal_so_far / tested_so_far)
        / nullif(sum(ictal), 0) as average_precision
    from from_the_top
