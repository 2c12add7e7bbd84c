-- Nothing is learnt from another release of a dataset that the fold tests. Releases share people,
-- and may give them other names, so that person-on-both-sides cannot see them.
with roles as (
    select distinct
        s.fold,
        r.dataset,
        s.role = 'test' as is_tested
    from given_spans as s
    inner join known_recordings as r on s.recording_id = r.recording_id
)

select
    tested.fold::bigint as fold,
    tested.dataset || ' is tested after learning from ' || learnt.dataset
    || ', another release that may have its people under other names' as message
from release_pairs as p
inner join roles as tested on p.dataset = tested.dataset and tested.is_tested
inner join roles as learnt
    on p.other = learnt.dataset and tested.fold = learnt.fold and not learnt.is_tested
