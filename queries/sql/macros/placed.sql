-- Moves events, given in ticks from their recording's start, onto the time line of `extents`
-- and cuts off whatever lies outside their unit.
create macro placed(ticks, extents) as table
    select
        t.unit,
        t.is_reference,
        greatest(e.origin + t.start::bigint, e.start) as start,
        least(e.origin + t.stop::bigint, e.stop) as stop
    from query_table(ticks) as t
    inner join query_table(extents) as e on t.unit = e.unit
