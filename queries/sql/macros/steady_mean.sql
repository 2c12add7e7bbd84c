-- The mean of the values that are not null.
create macro steady_mean(x) as steady_sum(x) / count(x)
