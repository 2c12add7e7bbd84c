-- Each reference and detection that touch: they share a whole second, ends included.
select
    r.place as reference,
    d.place as detection,
    r.start < d.stop and r.stop > d.start as overlapped
from taes_references as r
inner join
    taes_detections as d
    on r.first_second <= d.last_second and r.last_second >= d.first_second
