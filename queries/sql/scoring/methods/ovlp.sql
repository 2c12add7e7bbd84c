-- NEDC any-overlap scoring. A reference that a detection overlaps by any positive length is found,
-- and a detection that overlaps no reference is false.
with met as (select * from any_overlap(nedc_pairs)),

judged as (
    select
        l.*,
        m.latency,
        m.start is not null as hit
    from nedc_labels as l
    left join met as m on l.is_reference = m.is_reference and l.start = m.start
),

labelled as (select * from tallied(judged))

select * from with_background(labelled, nedc_units)
