-- Each side's seizures, joined where they overlap or touch.
with ticks as (select * from in_ticks(events, $ticks_per_s)),

inside as (select * from placed(ticks, nedc_units))

select
    unit,
    is_reference,
    start,
    stop
from joined(inside)
