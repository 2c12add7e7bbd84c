-- A split's spans, with the person of each. A person of a public dataset stays the same person
-- however often, and under whatever names, that dataset is ingested.
select
    s.*,
    r.person,
    r.position
from given_spans as s
inner join known_recordings as r on s.recording_id = r.recording_id
