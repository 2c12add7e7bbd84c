-- The events that leave nothing on the grid. Those that overlap or touch count as one.
select e.unit
from exact_events as e
asof left join grid_events as g on e.stop > g.start
where g.stop is null or g.stop <= e.start
