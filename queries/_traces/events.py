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
    """Rows of probabilities laid end to end. A -1 follows each row, and is never a seizure.

    With `causal`, no value changes whether an earlier one is part of an event.
    """

    def __init__(self, rows: Sequence[NDArray[Any]], causal: bool = False) -> None:
        self._causal = causal
        end = np.array([-1], np.float32)
        self._values = np.concatenate([end[:0], *(part for row in rows for part in (row, end))])
        self._sizes = np.array([len(row) + 1 for row in rows], np.int64)
        self._origins = self._sizes.cumsum() - self._sizes
        self._last_windows: tuple[int, Positions, Positions, Positions] | None = None

    def bursts(self, threshold: float, smoothing: float = 0) -> Bursts:
        """Threshold and smooth. `smoothing` counts values, and is faster if it seldom changes."""
        # In the values' own precision, or a 0.7 of float32 would be less than 0.7.
        is_seizure = self._values >= self._values.dtype.type(threshold)
        width = round(min(smoothing, 2 * len(is_seizure)))
        if width > 1:
            is_seizure = self._smoothed(is_seizure, width)
        edges = np.flatnonzero(np.diff(is_seizure, prepend=False))
        row = self._origins.searchsorted(edges[::2], "right") - 1
        return Bursts(row, edges[::2] - self._origins[row], edges[1::2] - self._origins[row])

    def _smoothed(self, is_seizure: NDArray[np.bool_], width: int) -> NDArray[np.bool_]:
        before = width - 1 if self._causal else width // 2
        sums = np.zeros(len(is_seizure) + 1, np.int32)
        is_seizure.cumsum(out=sums[1:])
        votes = sums[width:] - sums[:-width]
        smoothed = np.zeros_like(is_seizure)
        smoothed[before : before + len(votes)] = votes > width // 2
        at, first, last = self._short_windows(width, before)
        smoothed[at] = 2 * (sums[last] - sums[first]) > last - first
        return smoothed

    def _short_windows(self, width: int, before: int) -> tuple[Positions, Positions, Positions]:
        """Return the values whose vote a row's edge cuts short, with each vote's start and end."""
        if self._last_windows is None or self._last_windows[0] != width:
            indexes = np.arange(len(self._values))
            ends = self._origins + self._sizes - 1
            first = np.maximum(indexes - before, self._origins.repeat(self._sizes))
            last = np.minimum(indexes - before + width, ends.repeat(self._sizes))
            first[ends] = last[ends]
            at = np.flatnonzero(last - first != width)
            self._last_windows = width, at, first[at], last[at]
        return self._last_windows[1:]

    def events(self, settings: EventSettings, rate: float = 1) -> Bursts:
        bursts = self.bursts(settings.threshold, settings.smoothing * rate)
        return self.events_of(bursts, settings.merge_gap * rate, settings.min_length * rate)

    def events_of(self, bursts: Bursts, gap: float, length: float) -> Bursts:
        """Merge the bursts and drop the short ones.

        A causal event starts at the first seizure value that makes it long enough. It lasts until
        the gap is too wide for a later burst to join it.
        """
        events = bursts.merged(gap).at_least(length)
        if not (self._causal and len(events.row)):
            return events
        origins = self._origins[events.row]
        earliest = events.start + max(math.ceil(length) - 1, 0)
        stops = self._origins[bursts.row] + bursts.stop
        start = np.maximum(earliest, bursts.start[stops.searchsorted(origins + earliest, "right")])
        held = max(math.ceil(min(gap, len(self._values))) - 1, 0)
        return Bursts(
            events.row, start, np.minimum(events.stop + held, self._sizes[events.row] - 1)
        )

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
    causal: bool = False,
) -> list[tuple[float, float, float]]:
    """Turn one recording's probabilities into events. The steps run in the order below.

    Args:
        probabilities: One row of values from 0 to 1.
        rate: How many values there are per second.
        threshold: The lowest probability that counts as seizure.
        smoothing: The length of a centred majority vote, in seconds.
        merge_gap: Merge events that are less than this many seconds apart.
        min_length: Drop events that are shorter than this many seconds.
        causal: Look only back. The vote is over the past, an event starts once it has lasted
            `min_length`, and it goes on until nothing more could be merged with it.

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
    line = EndToEnd([values], causal)
    events = line.events(settings, rate)
    columns = (events.start / rate, events.stop / rate, line.highest(events))
    return list(zip(*(column.tolist() for column in columns), strict=True))
