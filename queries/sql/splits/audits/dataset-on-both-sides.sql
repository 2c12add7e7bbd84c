-- In a cross-dataset fold, nothing is learnt from a dataset that is tested.
select
    s.fold::bigint as fold,
    r.dataset || ' is in ' || string_agg(distinct s.role::varchar, ' and ' order by s.role::varchar)
        as message
from given_spans as s
inner join known_recordings as r on s.recording_id = r.recording_id
where $cross_dataset
group by s.fold, r.dataset
having bool_or(s.role = 'test') and bool_or(s.role <> 'test')
