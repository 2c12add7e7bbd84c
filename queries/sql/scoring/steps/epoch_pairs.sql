-- The overlaps in epochs.
select * from overlapping(epoch_events)
