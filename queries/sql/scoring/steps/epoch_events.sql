-- The epochs whose middles each seizure covers.
with epochs as (
    select
        s.unit,
        s.is_reference,
        floor((s.start - u.origin) / $epoch + 0.5) as start,
        floor((s.stop - u.origin) / $epoch + 0.5) as stop
    from nedc_seizures as s
    inner join nedc_units as u on s.unit = u.unit
)

select * from placed(epochs, epoch_units)
where stop > start
