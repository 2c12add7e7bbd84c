-- Both labels on one time line, each to be scored in turn: background follows all seizures.
select
    *,
    true as is_seizure
from nedc_seizures
union all
select
    b.unit,
    b.is_reference,
    b.start + e.shift as start,
    b.stop + e.shift as stop,
    false as is_seizure
from nedc_background as b
cross join (select (max(stop) // $ticks_per_s + 4) * $ticks_per_s as shift from nedc_units) as e
