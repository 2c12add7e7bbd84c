"""Ranking the stored runs. The views and queries are in `sql/leaderboard`."""
