-- The mean, over the logarithm of the false alarms a day from $fewest to $most, of the best
-- sensitivity that stays within that rate. `points` has a row for each threshold.
with steps as (
    select
        max(sensitivity) over rising as best,
        least(greatest(fp_per_day, $fewest), $most) as opens,
        least(greatest(lead(fp_per_day, 1, $most) over rising, $fewest), $most) as closes
    from points
    window rising as (order by fp_per_day, sensitivity rows unbounded preceding)
)

select least(steady_sum(best * log10(closes / opens)) / log10($most / $fewest), 1) from steps
