-- The leaderboard with a row for each group of `seed_groups`: runs that differ only in their seed.
-- A figure is the mean over the seeds that have it. So `f1_std` is still a spread over subjects,
-- while `f1_seed_std` is the sample standard deviation of the seeds' F1.
with means as (
    select
        g.name as run,
        b.ranking,
        b.stale,
        b.method,
        b.scenario,
        b.dataset,
        count(*) as seeds,
        list(b.run order by b.seed) as runs,
        if(count(*) = 1, min(b.seed), null) as seed,
        bool_or(b.trained_on_dataset) as trained_on_dataset,
        max(b.trained_on_test) as trained_on_test,  -- 'yes', before 'not stated', before 'no'
        min(columns('^answered$|_subjects$')),
        avg(columns('^(sensitivity|precision|f1|fp_per_day)(_std)?$') order by b.seed),
        avg(columns('^(tp|fp|fn|tn|specificity|accuracy|npv|mcc|kappa|atwv)$') order by b.seed),
        avg(columns('^(latency_s|neureka|f1_de|seizeit2)$') order by b.seed),
        avg(columns('^(auroc|average_precision|sensitivity_area)$') order by b.seed),
        stddev_samp(columns('^(sensitivity|precision|f1|fp_per_day|seizeit2)$') order by b.seed)
            as "\1_seed_std",  -- noqa: RF05
        min(columns('^(sensitivity|precision|f1|fp_per_day|seizeit2)$'))
            as "\1_seed_min",  -- noqa: RF05
        max(columns('^(sensitivity|precision|f1|fp_per_day|seizeit2)$'))
            as "\1_seed_max"  -- noqa: RF05
    from leaderboard as b
    inner join seed_groups as g on b.run = g.member and b.ranking = g.member_ranking
    group by g.name, b.ranking, b.stale, b.method, b.scenario, b.dataset
)

select * from with_rank(means)
