-- The overlaps within each of NEDC's labels.
select * from overlapping(nedc_labels)
