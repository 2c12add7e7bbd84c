"""Fit a model on the folds of a split, and predict."""
