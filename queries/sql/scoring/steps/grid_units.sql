-- SzCORE's time line. A recording has floor(duration × rate) samples of $width ticks each.
with extents as (
    select
        unit,
        if($exact, round(start_s * $rate), floor(start_s * $rate))::bigint * $width as start,
        if($exact, round(stop_s * $rate), floor(stop_s * $rate))::bigint * $width as stop
    from units
)

select * from laid_out(extents, $width)
