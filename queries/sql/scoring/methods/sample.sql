-- SzCORE sample scoring: reference and hypothesis are compared sample by sample.
select * from compared(grid_events, grid_pairs, grid_units, $width)
