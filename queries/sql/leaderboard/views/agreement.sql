-- Pearson's correlation between each two methods' figures, over all runs that are not stale.
select * from correlated(leaderboard)
