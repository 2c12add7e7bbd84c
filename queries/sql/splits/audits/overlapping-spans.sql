-- Within a fold, no moment is in two spans.
with repeated as (
    select
        fold,
        recording_id
    from audit_spans
    group by fold, recording_id
    having count(*) > 1
),

swept as (
    select
        s.*,
        max(s.stop_s) over earlier as reach_s,
        arg_max(s.role, s.stop_s) over earlier as earlier_role
    from audit_spans as s
    inner join repeated as r on s.fold = r.fold and s.recording_id = r.recording_id
    window earlier as (
        partition by s.fold, s.recording_id
        order by s.start_s, s.stop_s, s.role rows between unbounded preceding and 1 preceding
    )
)

select
    fold,
    format(
        '{} from {} to {} s is in a {} span and in a {} span',
        recording_id, start_s, least(stop_s, reach_s), earlier_role, role
    ) as message
from swept
where start_s < reach_s - 1e-9
