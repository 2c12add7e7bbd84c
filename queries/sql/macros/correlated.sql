-- Pearson's correlation between each two methods' figures over the runs of a leaderboard. It is
-- null where either figure is the same for all runs.
create macro correlated(board) as table
    select
        a.method,
        b.method as other_method,
        count(*) as runs,
        nullif(corr(a.sensitivity, b.sensitivity), 'nan'::double) as sensitivity,
        nullif(corr(a.specificity, b.specificity), 'nan'::double) as specificity,
        nullif(corr(a.precision, b.precision), 'nan'::double) as precision,
        nullif(corr(a.f1, b.f1), 'nan'::double) as f1,
        nullif(corr(a.fp_per_day, b.fp_per_day), 'nan'::double) as fp_per_day
    from query_table(board) as a
    inner join query_table(board) as b on a.run = b.run and a.method <> b.method
    where not a.stale
    group by a.method, b.method
    order by a.method, b.method
