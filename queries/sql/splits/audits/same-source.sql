-- No source file is there under two names, or in two datasets. The recordings that one file with
-- gaps has become share a source, and are no copies.
select
    null::bigint as fold,
    string_agg(recording_id, ' and ' order by recording_id)
    || ' are the same source file' as message
from known_recordings
where recording_id in (select s.recording_id from given_spans as s)
group by source_hash
having count(distinct source) > 1
