-- Adds the rates to rows of counts. A rate is null where its denominator is 0.
-- The method seizeit2 counts seizures as TP and epochs as FP, and no rate may add the two.
create macro rated(counts) as table
    select
        *,
        tp / nullif(tp + fn, 0) as sensitivity,
        if(method = 'seizeit2', null, tp / nullif(tp + fp, 0)) as precision,
        if(method = 'seizeit2', null, 2 * tp / nullif(2 * tp + fp + fn, 0)) as f1,
        -- For epch, NEDC counts the seconds of false alarm rather than the epochs.
        fp * coalesce((parameters ->> 'epoch')::double, 1) * 86400
        / nullif(duration_s, 0) as fp_per_day,
        tn / nullif(tn + fp, 0) as specificity,
        (tp + tn) / nullif(tp + tn + fp + fn, 0) as accuracy,
        tn / nullif(tn + fn, 0) as npv,
        -- TAES's counts can be negative, and then there may be no root.
        (tp * tn - fp * fn)
        / nullif(sqrt(greatest((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn), 0)), 0) as mcc,
        if(
            method in ('epch', 'sample'),
            2 * (tp * tn - fp * fn) / nullif((tp + fp) * (fp + tn) + (tp + fn) * (fn + tn), 0),
            null
        ) as kappa,
        1 - fn / nullif(tp + fn, 0)
        - (parameters ->> 'beta')::double * fp / nullif(duration_s - tp - fn, 0) as atwv
    from query_table(counts)
