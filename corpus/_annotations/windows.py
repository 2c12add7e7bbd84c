"""Telling a classifier's windows, which come at a fixed step, from a detector's events."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import EventArrays, on_shared_timeline
from szcorpus._annotations.tsv import ROUNDING_S

FEWEST = 4
"""Steps from one window to the next. Fewer could be events that happen to be alike."""

FEWEST_APART = 12
"""Rows of one length that do not follow each other."""


def are_windows(index: NDArray[Any], onset_s: NDArray[Any], duration_s: NDArray[Any]) -> bool:
    """Whether nearly every row is followed at once by another of its length."""
    steps, is_next = _steps(index, onset_s, duration_s)
    return bool(is_next.sum() >= max(FEWEST, 0.8 * len(steps)))


def are_alike(duration_s: NDArray[Any]) -> bool:
    """Whether many rows have one length, as a sample of windows has."""
    if len(duration_s) < FEWEST_APART:
        return False
    return bool((np.abs(duration_s - np.median(duration_s)) <= ROUNDING_S).mean() >= 0.8)


def left_out(
    negatives: EventArrays, positives: EventArrays, lengths_s: NDArray[Any]
) -> NDArray[Any]:
    """If the rows without a seizure are windows: each recording's seconds that no row covers.

    A few are not counted, as whole windows seldom fill a recording.
    """
    negatives = negatives.where(negatives.duration_s < lengths_s[negatives.index] / 4)
    if not are_alike(negatives.duration_s):
        return np.zeros(len(lengths_s))
    index = np.append(negatives.index, positives.index)
    starts = on_shared_timeline(index, np.append(negatives.onset_s, positives.onset_s))
    order = np.argsort(starts, kind="stable")
    stops = (starts + np.append(negatives.duration_s, positives.duration_s))[order]
    reach = np.append(-np.inf, np.maximum.accumulate(stops)[:-1])
    new_s = (stops - np.maximum(starts[order], reach)).clip(0)
    missing_s = lengths_s - np.bincount(index[order], new_s, len(lengths_s))
    slack_s = 0.05 * lengths_s + 2 * np.median(negatives.duration_s)
    return np.where(missing_s > slack_s, missing_s, 0)


def is_nested(seizures: EventArrays, background: EventArrays) -> bool:
    """Return whether a seizure starts within a row of background."""
    background = background.where(background.duration_s > 2 * ROUNDING_S)
    onsets = on_shared_timeline(seizures.index, seizures.onset_s) + ROUNDING_S
    starts, stops = (
        np.sort(on_shared_timeline(background.index, times))
        for times in (background.onset_s, background.stop_s)
    )
    return bool((starts.searchsorted(onsets) > stops.searchsorted(onsets)).any())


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
    order = np.argsort(
        on_shared_timeline(index, onset_s), kind="stable"
    )  # quick if they are in order
    steps = np.diff(onset_s[order])
    lengths = duration_s[order]
    is_alike = np.abs(np.diff(lengths)) <= ROUNDING_S
    is_next = is_alike & (steps <= 2 * lengths[:-1] + ROUNDING_S)
    counts = (np.diff(index[order]) == 0) & (steps > 0)  # channels may each have a row
    return steps[counts], is_next[counts]
