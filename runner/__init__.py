"""Run a challenge's submissions in containers."""
