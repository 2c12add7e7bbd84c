"""Joining spans of time that a picture could not tell apart."""

import numpy as np
from numpy.typing import NDArray

SpanArray = NDArray[np.float64]
"""A start and a stop in each row, and perhaps further values."""


def joined_spans(spans: SpanArray, gap_s: float) -> SpanArray:
    """Join the spans that are at most `gap_s` apart. Of each further value, keep the highest."""
    if len(spans) < 2:
        return spans
    spans = spans[np.argsort(spans[:, 0])]
    reached = np.maximum.accumulate(spans[:, 1])
    firsts = np.flatnonzero(np.r_[True, spans[1:, 0] > reached[:-1] + gap_s])
    return np.column_stack([spans[firsts, 0], np.fmax.reduceat(spans[:, 1:], firsts)])
