"""Models: the baselines, the loop that runs any model over folds, and probabilities to events."""
