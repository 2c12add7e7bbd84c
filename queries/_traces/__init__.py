"""Probabilities for each second, and the events that they give."""
