"""Telling a classifier's windows, which come at a fixed step, from a detector's events."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.tsv import LONGEST_S

FEWEST = 4
"""Steps from one window to the next. Fewer could be events that happen to be alike."""

_ROUNDING_S = 0.011


def are_windows(index: NDArray[Any], onset_s: NDArray[Any], duration_s: NDArray[Any]) -> bool:
    """Whether nearly every row is followed at once by another of its length."""
    steps, is_next = _steps(index, onset_s, duration_s)
    return bool(is_next.sum() >= max(FEWEST, 0.8 * len(steps)))


def tile(
    index: NDArray[Any],
    onset_s: NDArray[Any],
    duration_s: NDArray[Any],
    lengths_s: NDArray[Any],
    allow_gaps: bool,
) -> bool:
    """Whether they are windows that run through nearly all of the recordings that they are in.

    A table may leave gaps as long as its windows, as when it gives each one's last second.
    """
    if len(index) <= FEWEST:
        return False
    whole_s = lengths_s[np.flatnonzero(np.bincount(index))].sum()
    if duration_s.sum() < (0.4 if allow_gaps else 0.75) * whole_s:
        return False
    steps, is_next = _steps(index, onset_s, duration_s)
    return bool(is_next.sum() >= FEWEST and steps[is_next].sum() >= 0.75 * whole_s)


def _steps(
    index: NDArray[Any], onset_s: NDArray[Any], duration_s: NDArray[Any]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """From each onset to the next in its recording, and whether that is the next window's."""
    order = np.argsort(index * LONGEST_S + onset_s, kind="stable")  # quick if they are in order
    steps, lengths = np.diff(onset_s[order]), duration_s[order]
    is_alike = np.abs(np.diff(lengths)) <= _ROUNDING_S
    is_next = is_alike & (steps <= 2 * lengths[:-1] + _ROUNDING_S)
    counts = (np.diff(index[order]) == 0) & (steps > 0)  # channels may each have a row
    return steps[counts], is_next[counts]
