-- NEDC's time line, whose ticks are the four decimals of its files.
with extents as (
    select
        unit,
        round(start_s * $ticks_per_s)::bigint as start,
        round(stop_s * $ticks_per_s)::bigint as stop
    from units
)

select * from laid_out(extents, $ticks_per_s)
