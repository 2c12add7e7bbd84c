"""From probabilities to events."""

import math

import numpy as np
from numpy.typing import ArrayLike

from szcorpus._errors import SzcorpusError, UsageError


def to_events(
    probabilities: ArrayLike,
    *,
    rate: float = 1.0,
    threshold: float = 0.5,
    smoothing: float = 0.0,
    merge_gap: float = 0.0,
    min_length: float = 0.0,
) -> list[tuple[float, float, float]]:
    """`(start, stop, confidence)` of each event, from `rate` probabilities a second.

    In this order: those at or above `threshold` are seizure; a majority vote over `smoothing`
    seconds, centred; events less than `merge_gap` seconds apart merge; those shorter than
    `min_length` seconds are dropped. The confidence is an event's highest probability.
    """
    values = np.asarray(probabilities, np.float64)
    if values.ndim != 1 or not ((values >= 0) & (values <= 1)).all():
        raise SzcorpusError("expected one row of probabilities from 0 to 1, with no NaN")
    if threshold is None or not 0 <= threshold <= 1:
        raise UsageError(f"threshold is {threshold}, expected a probability from 0 to 1")
    lengths = (smoothing, merge_gap, min_length)
    if not (0 < rate < math.inf and all(value is not None and value >= 0 for value in lengths)):
        raise UsageError("expected a rate above 0, and smoothing, merge_gap and min_length from 0")
    ictal = values >= threshold
    if (width := round(min(smoothing * rate, 2 * len(values)))) > 1:
        sums = np.concatenate([[0], ictal.cumsum()])
        places = np.arange(len(values))
        first = (places - width // 2).clip(0)
        last = (places + (width + 1) // 2).clip(0, len(values))
        ictal = 2 * (sums[last] - sums[first]) > last - first
    edges = np.flatnonzero(np.diff(ictal, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    apart = np.flatnonzero(starts[1:] - stops[:-1] >= merge_gap * rate)
    starts = np.concatenate([starts[:1], starts[apart + 1]])
    stops = np.concatenate([stops[apart], stops[-1:]])
    return [
        (start / rate, stop / rate, float(values[start:stop].max()))
        for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
        if stop - start >= min_length * rate
    ]
