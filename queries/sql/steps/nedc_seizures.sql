-- Each side's seizures, joined where they overlap or touch.
with ticks as (
    select
        unit,
        is_reference,
        round(onset_s * $ticks_per_s) as start,
        round(stop_s * $ticks_per_s) as stop
    from events
),

inside as (select * from placed(ticks, nedc_units))

select
    unit,
    is_reference,
    start,
    stop
from joined(inside)
