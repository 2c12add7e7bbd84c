-- Each reference as found or missed, and each detection as true or false.
select
    n.recording,
    j.* exclude (item)
from judgements as j
inner join names as n on j.item = n.item
order by j.item asc, list_position($methods, j.method) asc, j.onset_s asc, j.side desc
