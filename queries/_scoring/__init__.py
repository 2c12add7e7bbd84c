"""Scoring a hypothesis against a reference. The methods are in `sql/scoring`."""
