"""The middle stage of scoring: from what `_annotations` has read to events that SQL can score.

1. `reference` and `hypothesis` match each side with the recordings (`pairing`, `pieces`).
2. For a new run, `hypothesis` also takes the probabilities of arrays or of `windows`.
3. `checks` checks the `times` of both sides, and returns the `comparison` that `_scoring` scores.
"""
