"""Telling a classifier's windows, which come at a fixed step, from a detector's events."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import EventArrays, on_shared_timeline
from szcorpus._annotations.tsv import ROUNDING_S

FEWEST_STEPS = 4
"""With fewer steps from one row to the next, the rows could be events that happen to be alike."""
FEWEST_APART = 12
"""The fewest rows of one length that count as windows even if they do not follow each other."""


def are_windows(index: NDArray[Any], onset_s: NDArray[Any], duration_s: NDArray[Any]) -> bool:
    """Return whether nearly every row is followed at once by another of the same length."""
    steps, is_next = steps_between_rows(index, onset_s, duration_s)
    return bool(is_next.sum() >= max(FEWEST_STEPS, 0.8 * len(steps)))


def are_alike(duration_s: NDArray[Any]) -> bool:
    """Return whether many rows have the same length, as in a sample of windows."""
    if len(duration_s) < FEWEST_APART:
        return False
    return bool((np.abs(duration_s - np.median(duration_s)) <= ROUNDING_S).mean() >= 0.8)


def is_nested(seizures: EventArrays, background: EventArrays) -> bool:
    """Return whether a seizure starts within a row of background."""
    background = background.where(background.duration_s > 2 * ROUNDING_S)
    onsets = on_shared_timeline(seizures.index, seizures.onset_s) + ROUNDING_S
    starts, stops = (
        np.sort(on_shared_timeline(background.index, times))
        for times in (background.onset_s, background.stop_s)
    )
    return bool((starts.searchsorted(onsets) > stops.searchsorted(onsets)).any())


def steps_between_rows(
    index: NDArray[Any], onset_s: NDArray[Any], duration_s: NDArray[Any]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return the step from each onset to the next, and whether it leads to the next window."""
    order = on_shared_timeline(index, onset_s).argsort(kind="stable")  # quick if they are in order
    steps = np.diff(onset_s[order])
    lengths = duration_s[order]
    is_alike = np.abs(np.diff(lengths)) <= ROUNDING_S
    is_next = is_alike & (steps <= 2 * lengths[:-1] + ROUNDING_S)
    counts = (np.diff(index[order]) == 0) & (steps > 0)  # channels may each have a row
    return steps[counts], is_next[counts]
