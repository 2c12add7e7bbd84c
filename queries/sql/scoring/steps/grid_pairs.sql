-- The overlaps on SzCORE's grid.
select * from overlapping(grid_events)
