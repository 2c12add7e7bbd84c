-- Counts per `bucket`, from rows of the `scores` table's shape with that column added.
create macro summed(bucketed) as table
    select
        run,
        method,
        parameters,
        bucket,
        count(distinct subject) as subjects,
        count(*) as recordings,
        count(*) filter (where answered) as answered,
        round(sum(tp), 10) as tp,
        round(sum(fp), 10) as fp,
        round(sum(fn), 10) as fn,
        round(sum(tn), 10) as tn,
        round(sum(duration_s), 6) as duration_s,
        steady_sum(latency_s * tp) / nullif(sum(tp), 0) as latency_s
    from query_table(bucketed)
    group by run, method, parameters, bucket
