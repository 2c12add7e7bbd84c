-- The rows of a corpus's `scores` table.
select
    $run as run,
    n.recording as recording_id,
    $dataset as dataset,
    n.subject,
    c.* exclude (run, item, subject),
    $fingerprint as fingerprint,
    $tested as tested
from counts as c
inner join names as n on c.item = n.item
order by list_position($methods, c.method), c.item
