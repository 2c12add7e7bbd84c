-- Lays all units end to end on one time line, so that one sort or range join serves them all.
-- Takes (unit, start, stop) in ticks from each recording's start. Tick t of a recording lies at
-- origin + t. Origins are multiples of `beat`, and at least two beats lie between units.
create macro laid_out(extents, beat) as table
    with placed as (
        select
            *,
            (sum(stop // beat - start // beat + 4) over (order by unit) - stop // beat)::bigint
            * beat as origin
        from query_table(extents)
    )

    select
        unit,
        origin,
        origin + start as start,
        origin + stop as stop
    from placed
