"""From probabilities to events. Many rows of them are handled at once, as tuning needs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from szcorpus._errors import SzcorpusError, UsageError

Positions = NDArray[np.int64]


class EventSettings(NamedTuple):
    """The parameters of `to_events`. All but the threshold are in seconds."""

    threshold: float = 0.5
    smoothing: float = 0.0
    merge_gap: float = 0.0
    min_length: float = 0.0

    def checked(self) -> "EventSettings":
        if self.threshold is None or not 0 <= self.threshold <= 1:
            raise UsageError(f"threshold is {self.threshold}, expected a probability from 0 to 1")
        if not all(seconds is not None and seconds >= 0 for seconds in self[1:]):
            raise UsageError("expected smoothing, merge_gap and min_length from 0")
        return self


class Bursts(NamedTuple):
    """Runs of consecutive seizure values: the row of each, and its start and stop in that row."""

    row: Positions
    start: Positions
    stop: Positions

    def merged(self, gap: float) -> "Bursts":
        """Merge the bursts of one row that are less than `gap` apart."""
        is_apart = (self.start[1:] - self.stop[:-1] >= gap) | (self.row[1:] != self.row[:-1])
        if is_apart.all():
            return self
        firsts = np.append(True, is_apart)
        return Bursts(self.row[firsts], self.start[firsts], self.stop[np.append(is_apart, True)])

    def at_least(self, length: float) -> "Bursts":
        is_long = self.stop - self.start >= length
        return Bursts(self.row[is_long], self.start[is_long], self.stop[is_long])


class EndToEnd:
    """Rows of probabilities laid end to end. A -1 follows each row, and is never a seizure."""

    def __init__(self, rows: Sequence[NDArray[Any]]) -> None:
        end = np.array([-1], np.float32)
        self._values = np.concatenate([end[:0], *(part for row in rows for part in (row, end))])
        self._sizes = np.array([len(row) + 1 for row in rows], np.int64)
        self._origins = self._sizes.cumsum() - self._sizes
        self._last_windows: tuple[int, Positions, Positions] | None = None

    def bursts(self, threshold: float, smoothing: float = 0) -> Bursts:
        """Threshold and smooth. `smoothing` counts values, and is faster if it seldom changes."""
        # In the values' own precision, or a 0.7 of float32 would be less than 0.7.
        is_seizure = self._values >= self._values.dtype.type(threshold)
        width = round(min(smoothing, 2 * len(is_seizure)))
        if width > 1:
            first, last = self._smoothing_windows(width)
            sums = np.append(0, is_seizure.cumsum())
            is_seizure = 2 * (sums[last] - sums[first]) > last - first
        edges = np.flatnonzero(np.diff(is_seizure, prepend=False))
        row = self._origins.searchsorted(edges[::2], "right") - 1
        return Bursts(row, edges[::2] - self._origins[row], edges[1::2] - self._origins[row])

    def _smoothing_windows(self, width: int) -> tuple[Positions, Positions]:
        """Return, for each value, the first and the last index of the values that vote on it."""
        if self._last_windows is None or self._last_windows[0] != width:
            indexes = np.arange(len(self._values))
            ends = self._origins + self._sizes - 1
            first = np.maximum(indexes - width // 2, self._origins.repeat(self._sizes))
            last = np.minimum(indexes + (width + 1) // 2, ends.repeat(self._sizes))
            first[ends] = last[ends]
            self._last_windows = width, first, last
        return self._last_windows[1:]

    def events(self, settings: EventSettings, rate: float = 1) -> Bursts:
        bursts = self.bursts(settings.threshold, settings.smoothing * rate)
        return bursts.merged(settings.merge_gap * rate).at_least(settings.min_length * rate)

    def highest(self, bursts: Bursts) -> NDArray[Any]:
        origins = self._origins[bursts.row]
        edges = np.column_stack([origins + bursts.start, origins + bursts.stop]).ravel()
        return np.maximum.reduceat(self._values, edges)[::2] if len(edges) else self._values[:0]


def to_events(
    probabilities: ArrayLike,
    *,
    rate: float = 1.0,
    threshold: float = 0.5,
    smoothing: float = 0.0,
    merge_gap: float = 0.0,
    min_length: float = 0.0,
) -> list[tuple[float, float, float]]:
    """Turn one recording's probabilities into events. The steps run in the order below.

    Args:
        probabilities: One row of values from 0 to 1.
        rate: How many values there are per second.
        threshold: The lowest probability that counts as seizure.
        smoothing: The length of a centred majority vote, in seconds.
        merge_gap: Merge events that are less than this many seconds apart.
        min_length: Drop events that are shorter than this many seconds.

    Returns:
        The `(start, stop, confidence)` of each event. The confidence is its highest probability.

    Example:
        sz.to_events([0.1, 0.8, 0.9, 0.2, 0.7], merge_gap=2)
    """
    values = np.asarray(probabilities)
    if values.dtype != np.float32:
        values = values.astype(np.float64)
    if values.ndim != 1 or not ((values >= 0) & (values <= 1)).all():
        raise SzcorpusError("expected one row of probabilities from 0 to 1, with no NaN")
    settings = EventSettings(threshold, smoothing, merge_gap, min_length).checked()
    if not 0 < rate < math.inf:
        raise UsageError(f"rate is {rate}, expected a number above 0")
    line = EndToEnd([values])
    events = line.events(settings, rate)
    columns = (events.start / rate, events.stop / rate, line.highest(events))
    return list(zip(*(column.tolist() for column in columns), strict=True))
