-- Each run's totals for each method, ranked by F1 and then by sensitivity. Runs share a `ranking`
-- only if they were scored on the same labels and spans, by the same rules, in the same scenario.
-- The method seizeit2 has no F1, and is ranked by its own score.
-- A stale run, whose dataset, split or detections have changed since it was scored, has no rank.
with described as (
    select
        r.algorithm,
        r.dataset,
        t.method,
        t.sensitivity,
        t.precision,
        t.f1,
        t.fp_per_day,
        t.run,
        r.split,
        s.scenario,
        s.synthetic,
        s.caveats,
        r.trained_on_dataset,
        s.stale,
        t.* exclude (run, method, sensitivity, precision, f1, fp_per_day, seizeit2),
        s.fingerprint,
        md5(
            concat_ws('|', s.scenario, t.method, t.parameters, s.fingerprint, s.tested)
        )[:8]
            as ranking,
        case  -- a run of format 1 has only the older column, where false may be unknown
            when r.trained_on_test is not null then r.trained_on_test
            when r.trained_on_dataset then 'yes'
            when r.seed is not null and (r.card ->> 'authors') = 'szcorpus' then 'no'
            else 'not stated'
        end as trained_on_test,
        a.auroc,
        a.average_precision,
        a.sensitivity_area,
        s.caveat_codes,
        r.seed,
        coalesce(r.causal, false) as causal,
        r.parameters as run_parameters,
        t.seizeit2
    from totalled(scores, runs) as t
    inner join runs as r on t.run = r.run
    inner join scorings as s on t.run = s.run
    left join areas as a on t.run = a.run
)

select * from with_rank(described)
order by method <> 'event', method, scenario, dataset, ranking, rank, run
