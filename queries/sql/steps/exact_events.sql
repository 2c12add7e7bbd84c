-- The events on SzCORE's time line, to the nearest tick, joined where they overlap or touch.
with ticks as (
    select
        unit,
        is_reference,
        round(onset_s * $ticks_per_s) as start,
        round(stop_s * $ticks_per_s) as stop
    from events
),

inside as (select * from placed(ticks, grid_units))

select * from joined(inside)
