-- The subjects' shares in the figure that ranks each run: its numerator and its denominator.
with sums as (select * from by_subject(scores)),

-- The runs of a ranking have the same seizures and hours, so their SeizeIT2 score is a sum of one
-- term for each subject. A term is the subject's part of the total's two rates.
terms as (
    select
        run,
        method,
        subject,
        (parameters ->> 'pooled')::boolean as pooled,
        if(pooled, tp, coalesce(sensitivity, 0))
        / nullif(if(pooled, sum(tp + fn) over whole, count(sensitivity) over whole), 0) as found,
        if(pooled, fp * 86400, coalesce(fp_per_day, 0))
        / nullif(if(pooled, sum(duration_s) over whole, count(fp_per_day) over whole), 0) as alarms,
        seizeit2(method, found, alarms) * count(*) over whole as term
    from rated(sums)
    where method = 'seizeit2'
    window whole as (partition by run)
)

select * from f1_shares(sums)
where method <> 'seizeit2'
union all
select
    run,
    method,
    list(coalesce(term, 0) order by subject) as above,
    list((term is not null)::double order by subject) as below
from terms
group by run, method
