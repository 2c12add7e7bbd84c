-- No grid: times are exact to the microsecond. Events that overlap or touch are one event.
select * from exact_events
