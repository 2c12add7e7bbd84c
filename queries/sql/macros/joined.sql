-- Joins each side's events that overlap or touch. Takes (unit, is_reference, start, stop) on a time
-- line, and adds where the side's next event starts and in which unit, and where its first does.
create macro joined(intervals) as table
    with swept as (
        select
            unit,
            is_reference,
            max(stop) over (in_order rows unbounded preceding) as reach,
            first_value(start) over in_order as first_start,
            lead(start) over in_order as next_start,
            lead(unit) over in_order as next_unit
        from query_table(intervals)
        where stop > start
        window in_order as (partition by is_reference order by start)
    )

    -- A joined event ends at each row after which a gap opens, and begins after the one before.
    select
        unit,
        is_reference,
        lag(next_start, 1, first_start) over (partition by is_reference order by reach) as start,
        reach as stop,
        first_start,
        next_start,
        next_unit
    from swept
    where next_start is null or next_start > reach
