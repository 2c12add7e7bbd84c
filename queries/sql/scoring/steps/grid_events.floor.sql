-- The official scorer's grid: an event covers the samples from floor(onset) up to floor(stop).
-- One that covers none is dropped; those that overlap or touch are one event.
with ticks as (
    select
        unit,
        is_reference,
        floor(onset_s * $rate) * $width as start,
        floor(stop_s * $rate) * $width as stop
    from events
),

inside as (select * from placed(ticks, grid_units))

select * from joined(inside)
