-- No source file appears under two names, or in two datasets. A file with gaps becomes several
-- recordings, which share a source and do not count as copies.
select
    null::bigint as fold,
    string_agg(recording_id, ' and ' order by recording_id)
    || ' are the same source file' as message
from known_recordings
where recording_id in (select s.recording_id from given_spans as s)
group by source_hash
having count(distinct source) > 1
