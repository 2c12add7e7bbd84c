-- No moment is tested by two folds.
with swept as (
    select
        *,
        max(stop_s) over earlier as reach_s,
        arg_max(fold, stop_s) over earlier as earlier_fold
    from audit_spans
    where role = 'test'
    window earlier as (
        partition by recording_id
        order by start_s, stop_s, fold rows between unbounded preceding and 1 preceding
    )
)

select
    fold,
    format(
        '{} from {} to {} s is tested by fold {} too',
        recording_id, start_s, least(stop_s, reach_s), earlier_fold
    ) as message
from swept
where start_s < reach_s - 1e-9 and earlier_fold <> fold
