-- The figures over all tested windows together. They are null unless both classes occur.
with by_probability as (
    select
        probability,
        count(*) filter (where is_seizure) as ictal,
        count(*) as tested
    from given_windows
    group by probability
),

confusion as (
    select
        count(*) as windows,
        count(*) filter (where is_seizure and is_detected) as tp,
        count(*) filter (where not is_seizure and is_detected) as fp,
        count(*) filter (where is_seizure and not is_detected) as fn,
        count(*) filter (where not is_seizure and not is_detected) as tn
    from given_windows
)

select
    c.*,
    a.auroc,
    if(a.auroc is null, null, a.average_precision) as average_precision,
    if(a.auroc is null, null, (c.tp / (c.tp + c.fn) + c.tn / (c.tn + c.fp)) / 2)
        as balanced_accuracy,
    if(a.auroc is null, null, 2 * c.tp / (2 * c.tp + c.fp + c.fn)) as f1
from confusion as c
cross join areas_under(by_probability) as a
