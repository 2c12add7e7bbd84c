-- Counts per subject, from rows of the `scores` table's shape.
create macro by_subject(per_recording) as table
    select
        run,
        method,
        parameters,
        subject,
        count(*) as recordings,
        count(*) filter (where answered) as answered,
        round(sum(tp), 10) as tp,
        round(sum(fp), 10) as fp,
        round(sum(fn), 10) as fn,
        round(sum(tn), 10) as tn,
        round(sum(duration_s), 6) as duration_s,
        sum(latency_s * tp) / nullif(sum(tp), 0) as latency_s
    from query_table(per_recording)
    group by run, method, parameters, subject
