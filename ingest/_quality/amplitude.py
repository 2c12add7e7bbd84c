"""The rules for flat and clipped signal, which look at the extremes of every second."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus.ingest._quality.channel import WatchedChannel

FLAT_UV = 2.0
"""A second is flat if it spans no more than this, or no more than one digital step."""
AT_LIMIT = 3
"""A header whose range was fitted to the signal has a sample or two at each limit."""
PILE_UP = 3
"""A rail holds this many times the samples of the next two values. A smooth peak has under 1.4."""
LEAST_AT_RAIL = 0.02
"""The share of a second that a rail must hold."""

Marks = NDArray[np.bool_]


class AmplitudeRules:
    def __init__(self, channels: Sequence[WatchedChannel]) -> None:
        self._flat_range = np.array(
            [[max(FLAT_UV / one.unit_uv, 1 if one.limits else 0)] for one in channels]
        )
        limits = np.array([one.limits or (np.nan, np.nan) for one in channels])
        self._lowest, self._highest = limits[:, :1], limits[:, 1:]

    def __call__(self, seconds: NDArray[Any]) -> tuple[Marks, Marks]:
        """Return which of `[channel, second, sample]` are flat, and which are clipped."""
        lows = seconds.min(axis=2).astype(np.float64)
        highs = seconds.max(axis=2).astype(np.float64)
        is_still = highs - lows <= self._flat_range
        # Writers differ by one on the limits, as with -32767 and -32768.
        low_at_limit = np.abs(lows - self._lowest) <= 1
        high_at_limit = np.abs(highs - self._highest) <= 1
        clipped = is_still & (low_at_limit | high_at_limit)
        flat = is_still & ~clipped
        for extremes, sign, at_limit in ((lows, -1, low_at_limit), (highs, 1, high_at_limit)):
            suspects = (at_limit | _may_be_rail(sign * extremes)) & ~is_still
            clipped[suspects] |= _is_held(seconds[suspects], extremes[suspects], at_limit[suspects])
        return flat, clipped


def _may_be_rail(peaks: NDArray[np.float64]) -> Marks:
    """Return the seconds whose peak is the highest, or comes again within 2 s. This saves time."""
    suspects: Marks = peaks == peaks.max(axis=1, keepdims=True)
    for lag in (1, 2):
        is_repeated = peaks[:, lag:] == peaks[:, :-lag]
        suspects[:, lag:] |= is_repeated
        suspects[:, :-lag] |= is_repeated
    return suspects


def _is_held(seconds: NDArray[Any], extremes: NDArray[np.float64], at_limit: Marks) -> Marks:
    """Return in which of `[second, sample]` the samples pile up at the extreme."""
    counts = (seconds == extremes.astype(seconds.dtype)[:, None]).sum(axis=1, dtype=np.int32)
    is_held: Marks = at_limit & (counts >= AT_LIMIT)
    unsure = ~is_held & (counts >= max(2 * PILE_UP, LEAST_AT_RAIL * seconds.shape[1]))
    if unsure.any():
        # The next values are counted, not the next steps: a header's step may be finer than the
        # amplifier's, and samples in floating point have none.
        distances = np.sort(np.abs(seconds[unsure] - extremes[unsure, None]), axis=1)
        ranks = np.cumsum(distances[:, 1:] != distances[:, :-1], axis=1)
        next_two = ((ranks == 1) | (ranks == 2)).sum(axis=1)
        # With a handful of values, as in quiet EEG in coarse steps, any of them holds many samples.
        is_held[unsure] = (counts[unsure] >= PILE_UP * next_two) & (ranks[:, -1] >= 4)
    return is_held
