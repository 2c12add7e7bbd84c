"""Storing a detector's output as a run, with its card and its scores."""
