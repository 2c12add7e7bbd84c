"""A probability for each second: making them from finer or coarser ones, joining and cutting."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

VALUES_AT_ONCE = 1 << 18
_EPSILON_S = 1e-9

RecordingSpan = tuple[str, float, float]
"""A recording, a start and a stop."""


class Trace(NamedTuple):
    """The probabilities of consecutive seconds of a recording."""

    recording_id: str
    start_s: int
    values: NDArray[np.float32]


def seconds_of(start_s: float, stop_s: float) -> range:
    """Return the seconds that a span reaches into."""
    return range(int(start_s + _EPSILON_S), math.ceil(stop_s - _EPSILON_S))


class SecondMeans:
    """Averages values that each hold for some time, over the seconds of one span.

    A value that holds for a second or more counts for the seconds whose middle it covers. A shorter
    one counts by its overlap.
    """

    def __init__(self, start_s: float, stop_s: float) -> None:
        self.seconds = seconds_of(start_s, stop_s)
        self._stop_s = stop_s
        middles = np.arange(self.seconds.start, self.seconds.stop) + 0.5
        self._middles = middles.clip(start_s, stop_s - 2 * _EPSILON_S) + _EPSILON_S
        self._sums = np.zeros(len(self.seconds))
        self._weights = np.zeros(len(self.seconds))

    def add(self, starts_s: NDArray[Any], lengths_s: Any, values: NDArray[Any]) -> None:
        stops_s = starts_s + lengths_s
        is_long = np.broadcast_to(lengths_s >= 1 - _EPSILON_S, values.shape)
        if is_long.any():
            self._add_long(starts_s[is_long], stops_s[is_long], values[is_long])
        if not is_long.all():
            self._add_short(starts_s[~is_long], stops_s[~is_long], values[~is_long])

    def _add_long(self, starts_s: NDArray[Any], stops_s: NDArray[Any], values: Any) -> None:
        firsts = self._middles.searchsorted(starts_s)
        counts = self._middles.searchsorted(stops_s) - firsts
        indexes = np.arange(counts.sum()) + (firsts - counts.cumsum() + counts).repeat(counts)
        self._count(indexes, np.ones(len(indexes)), values.repeat(counts))

    def _add_short(self, starts_s: NDArray[Any], stops_s: NDArray[Any], values: Any) -> None:
        stops_s = np.minimum(stops_s, self._stop_s)
        first = np.floor(starts_s + _EPSILON_S)
        for second in (first, first + 1):
            overlaps = np.minimum(stops_s, second + 1) - np.maximum(starts_s, second)
            counts = (overlaps > 2 * _EPSILON_S) & (second >= self.seconds.start)
            indexes = second[counts].astype(np.int64) - self.seconds.start
            self._count(indexes, overlaps[counts], values[counts])

    def _count(self, indexes: NDArray[Any], weights: NDArray[Any], values: NDArray[Any]) -> None:
        self._sums += np.bincount(indexes, weights * values, len(self._sums))
        self._weights += np.bincount(indexes, weights, len(self._sums))

    def means(self) -> NDArray[np.float32]:
        """Return each second's mean, or NaN if no value covers it."""
        with np.errstate(invalid="ignore"):
            return (self._sums / self._weights).clip(0, 1).astype(np.float32)

    def trace(self, recording_id: str) -> Trace:
        """Return the means as a trace. A second without a value takes that of the nearest one."""
        means = self.means()
        known = np.flatnonzero(~np.isnan(means))
        if 0 < len(known) < len(means):
            nearest = np.interp(np.arange(len(means)), known, np.arange(len(known))).round()
            means = means[known[nearest.astype(int)]]
        return Trace(recording_id, self.seconds.start, np.nan_to_num(means))


class LatestValues:
    """Gives each second of a span the value of the last window that had ended when it began.

    So no second depends on later signal. Those before the first window's end get 0.
    """

    def __init__(self, start_s: float, stop_s: float) -> None:
        self.seconds = seconds_of(start_s, stop_s)
        self._ends_s = np.full(len(self.seconds), -np.inf)
        self._values = np.zeros(len(self.seconds), np.float32)

    def add(self, starts_s: NDArray[Any], lengths_s: Any, values: NDArray[Any]) -> None:
        ends_s = starts_s + lengths_s
        order = np.argsort(ends_s, kind="stable")
        ends_s, values = ends_s[order], values[order]
        indexes = (np.ceil(ends_s - _EPSILON_S).astype(np.int64) - self.seconds.start).clip(0)
        is_last = (indexes < len(self.seconds)) & (np.diff(indexes, append=-1) != 0)
        ends_s, values, indexes = ends_s[is_last], values[is_last], indexes[is_last]
        is_later = ends_s >= self._ends_s[indexes]
        self._ends_s[indexes[is_later]] = ends_s[is_later]
        self._values[indexes[is_later]] = values[is_later]

    def means(self) -> NDArray[np.float32]:
        indexes = np.where(np.isfinite(self._ends_s), np.arange(len(self.seconds)), 0)
        return self._values[np.maximum.accumulate(indexes)].clip(0, 1)

    def trace(self, recording_id: str) -> Trace:
        return Trace(recording_id, self.seconds.start, self.means())


def by_second(start_s: float, stop_s: float, causal: bool) -> SecondMeans | LatestValues:
    """Return what turns the windows' values within one span into a value for each second."""
    return LatestValues(start_s, stop_s) if causal else SecondMeans(start_s, stop_s)


def joined(traces: Iterable[Trace]) -> list[Trace]:
    """Join the traces that touch. A second that two folds share keeps the earlier value."""
    groups: list[tuple[str, int, list[NDArray[np.float32]]]] = []
    reach = 0
    for name, start, values in sorted(traces, key=lambda trace: trace[:2]):
        if not groups or groups[-1][0] != name or start > reach:
            groups.append((name, start, []))
            reach = start
        groups[-1][2].append(values[reach - start :])
        reach = max(reach, start + len(values))
    return [Trace(name, start, np.concatenate(parts)) for name, start, parts in groups]


def by_recording(traces: Iterable[Trace]) -> dict[str, list[Trace]]:
    grouped: dict[str, list[Trace]] = {}
    for trace in traces:
        grouped.setdefault(trace.recording_id, []).append(trace)
    return grouped


def cut(traces: dict[str, list[Trace]], spans: Iterable[RecordingSpan]) -> list[Trace]:
    """Return the parts of the traces that lie within these spans."""
    parts = []
    for name, start_s, stop_s in spans:
        seconds = seconds_of(start_s, stop_s)
        for _, first, values in traces.get(name, ()):
            start = max(seconds.start, first)
            stop = min(seconds.stop, first + len(values))
            if start < stop:
                parts.append(Trace(name, start, values[start - first : stop - first]))
    return joined(parts)
