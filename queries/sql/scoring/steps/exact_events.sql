-- The events on SzCORE's time line, to the nearest tick, joined where they overlap or touch.
with ticks as (select * from in_ticks(events, $ticks_per_s)),

inside as (select * from placed(ticks, grid_units))

select * from joined(inside)
