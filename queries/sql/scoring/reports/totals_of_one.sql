-- What `totals` gives for a single recording, whose mean over subjects is its own rate. It is far
-- quicker to plan.
with one as (
    select
        * replace (
            round(tp, 10) as tp,
            round(fp, 10) as fp,
            round(fn, 10) as fn,
            round(tn, 10) as tn,
            round(duration_s, 6) as duration_s
        ),
        (parameters ->> 'pooled')::boolean as pooled
    from counts
)

select
    method,
    pooled,
    1::bigint as subjects,
    1::bigint as recordings,
    answered::bigint as answered,
    tp,
    fp,
    fn,
    tn,
    duration_s,
    sensitivity,
    precision,
    f1,
    fp_per_day,
    specificity,
    accuracy,
    npv,
    mcc,
    kappa,
    atwv,
    if(tp <> 0, latency_s, null) as latency_s,
    if(pooled, null, abs(0 * columns('^(sensitivity|precision|f1|fp_per_day)$'))) as "\1_std",
    if(pooled, null, (columns('^(sensitivity|precision|f1)$') is not null)::bigint)
        as "\1_subjects",
    if(method = 'taes', neureka(sensitivity, fp_per_day, $channels::double), null) as neureka,
    if(
        method in ('ovlp', 'sample'),
        (max(if(method = 'ovlp', f1, null)) over () + max(if(method = 'sample', f1, null)) over ())
        / 2,
        null
    ) as f1_de,
    parameters,
    seizeit2(method, sensitivity, fp_per_day) as seizeit2
from rated(one)
order by list_position($methods, method)
