-- The detections of both labels, numbered in order, with the whole seconds that they span.
select
    *,
    row_number() over (order by start) as place,
    start // $ticks_per_s as first_second,
    stop // $ticks_per_s as last_second
from nedc_labels
where not is_reference
