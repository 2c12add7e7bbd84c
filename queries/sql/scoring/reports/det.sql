-- The DET curves, from the strictest threshold down.
select * from curve
where isfinite(threshold)
order by list_position($methods, method) asc, threshold desc
