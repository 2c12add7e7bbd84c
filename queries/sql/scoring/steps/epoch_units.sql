-- A time line whose ticks are NEDC's epochs. An epoch is labelled at its middle, and a time on a
-- boundary belongs to the earlier event, so floor(t / epoch + 0.5) epochs lie up to time t.
with extents as (
    select
        unit,
        floor((start - origin) / $epoch + 0.5)::bigint as start,
        floor((stop - origin) / $epoch + 0.5)::bigint as stop
    from nedc_units
)

select * from laid_out(extents, 1)
