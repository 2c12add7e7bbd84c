-- The DET curves, from the strictest threshold down.
select * exclude (number) from curve
where isfinite(threshold)
order by list_position($methods, method) asc, threshold desc
