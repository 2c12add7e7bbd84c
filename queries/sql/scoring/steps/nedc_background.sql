-- All that lies between a side's seizures, so that seizure and background alternate.
with stops as (
    select * from nedc_seizures
    union all
    select
        unit,
        unnest([true, false]) as is_reference,
        stop as start,
        stop
    from nedc_units
),

gaps as (
    select
        s.unit,
        s.is_reference,
        greatest(lag(s.stop) over (partition by s.is_reference order by s.start), u.start) as start,
        s.start as stop
    from stops as s
    inner join nedc_units as u on s.unit = u.unit
)

select * from gaps
where stop > start
