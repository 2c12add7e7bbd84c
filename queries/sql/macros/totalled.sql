-- A row per run and method, from rows like `scores`. Each rate is the mean, with the
-- population standard deviation, over the subjects who have it; or, if the parameters say
-- `pooled`, the rate of all counts summed. `run_channels` gives the channels that a run used.
create macro totalled(per_recording, run_channels) as table
    with pooled_or_not as (
        select
            *,
            if((parameters ->> 'pooled')::boolean, null, subject) as bucket
        from query_table(per_recording)
    ),

    buckets as (select * from summed(pooled_or_not)),

    totals as (
        select
            run,
            method,
            parameters,
            count(bucket) = 0 as pooled,
            sum(subjects)::bigint as subjects,
            sum(recordings)::bigint as recordings,
            sum(answered)::bigint as answered,
            round(sum(tp), 10) as tp,
            round(sum(fp), 10) as fp,
            round(sum(fn), 10) as fn,
            round(sum(tn), 10) as tn,
            round(sum(duration_s), 6) as duration_s,
            steady_mean(sensitivity) as sensitivity,
            steady_mean(precision) as precision,
            steady_mean(f1) as f1,
            steady_mean(fp_per_day) as fp_per_day,
            steady_mean(specificity) as specificity,
            steady_mean(accuracy) as accuracy,
            steady_mean(npv) as npv,
            steady_mean(mcc) as mcc,
            steady_mean(kappa) as kappa,
            steady_mean(atwv) as atwv,
            steady_mean(latency_s) as latency_s,
            if(count(bucket) = 0, null, stddev_pop(sensitivity order by sensitivity))
                as sensitivity_std,
            if(count(bucket) = 0, null, stddev_pop(precision order by precision)) as precision_std,
            if(count(bucket) = 0, null, stddev_pop(f1 order by f1)) as f1_std,
            if(count(bucket) = 0, null, stddev_pop(fp_per_day order by fp_per_day))
                as fp_per_day_std,
            if(count(bucket) = 0, null, count(sensitivity)) as sensitivity_subjects,
            if(count(bucket) = 0, null, count(precision)) as precision_subjects,
            if(count(bucket) = 0, null, count(f1)) as f1_subjects
        from rated(buckets)
        group by run, method, parameters
    )

    select
        t.*,
        if(t.method = 'taes', neureka(t.sensitivity, t.fp_per_day, c.channels), null) as neureka,
        if(
            t.method in ('ovlp', 'sample'),
            (
                max(if(t.method = 'ovlp', t.f1, null)) over (partition by t.run)
                + max(if(t.method = 'sample', t.f1, null)) over (partition by t.run)
            ) / 2,
            null
        ) as f1_de,
        seizeit2(t.method, t.sensitivity, t.fp_per_day) as seizeit2
    from totals as t
    inner join query_table(run_channels) as c on t.run = c.run
