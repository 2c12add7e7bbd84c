-- Events in seconds, to the nearest tick.
create macro in_ticks(in_seconds, ticks_per_s) as table
    select
        unit,
        is_reference,
        round(onset_s * ticks_per_s) as start,
        round(stop_s * ticks_per_s) as stop
    from query_table(in_seconds)
