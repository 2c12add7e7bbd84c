-- Each subject's part of the numerator and the denominator of a run's F1, for resampling subjects.
create macro f1_shares(counts_by_subject) as table
    with parts as (
        select
            *,
            (parameters ->> 'pooled')::boolean as pooled,
            2 * tp + fp + fn as events
        from query_table(counts_by_subject)
    )

    select
        run,
        method,
        list(if(pooled, 2 * tp, coalesce(2 * tp / nullif(events, 0), 0)) order by subject) as above,
        list(if(pooled, events, (events <> 0)::double) order by subject) as below
    from parts
    group by run, method
