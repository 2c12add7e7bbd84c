"""From blocks of a source's samples to spans of faults.

The rules see batches of whole seconds, counted from the recording's start, so the size of the
blocks does not matter. Only a byte for each channel and second is kept.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus.ingest._quality.amplitude import AmplitudeRules, Marks
from szcorpus.ingest._quality.channel import WatchedChannel
from szcorpus.ingest._quality.spectrum import STRIDE_S, SpectrumRules

KINDS = ("flat", "clipped", "mains", "noisy")
SHORTEST_S = {"flat": 5, "clipped": 1, "mains": 6, "noisy": 6}
LONGEST_PAUSE_S = {"flat": 2, "clipped": 4, "mains": 4, "noisy": 4}
"""Spans with no more than this between them are one."""

_BATCH_SAMPLES = 1 << 21
_BATCH_S = (16, 256)


class FoundFault(NamedTuple):
    channel: str
    start_s: float
    stop_s: float
    kind: str


class FaultFinder:
    """Finds the faults of one recording."""

    def __init__(self, channels: Sequence[WatchedChannel], duration_s: float) -> None:
        rates_hz = dict.fromkeys(channel.rate_hz for channel in channels)
        self._groups = [_SameRate([c for c in channels if c.rate_hz == rate]) for rate in rates_hz]
        self._duration_s = duration_s

    def add(self, block: Sequence[NDArray[Any]]) -> None:
        """Take the next samples of each channel, as `[record, sample]`."""
        for group in self._groups:
            group.add(block)

    def result(self) -> list[FoundFault]:
        faults = [fault for group in self._groups for fault in group.faults(self._duration_s)]
        return sorted(faults, key=lambda fault: (fault.start_s, fault.channel, fault.kind))


class _SameRate:
    def __init__(self, channels: Sequence[WatchedChannel]) -> None:
        self._channels = channels
        self._rate_hz = channels[0].rate_hz
        self._second = max(1, round(self._rate_hz))
        fitting_s = _BATCH_SAMPLES // (len(channels) * self._second) // STRIDE_S * STRIDE_S
        self._batch_samples = min(max(fitting_s, _BATCH_S[0]), _BATCH_S[1]) * self._second
        self._batch: NDArray[Any] = np.empty(0)
        self._filled = 0
        self._amplitude_rules = AmplitudeRules(channels)
        self._spectrum_rules = SpectrumRules(channels)
        self._marks: list[NDArray[np.uint8]] = []
        """For each batch, `[channel, second]` with a bit for each of `KINDS`."""

    def add(self, block: Sequence[NDArray[Any]]) -> None:
        inputs = [block[channel.position].reshape(-1) for channel in self._channels]
        if not self._batch.size:
            dtype = np.result_type(*{values.dtype for values in inputs})
            self._batch = np.empty((len(inputs), self._batch_samples), dtype)
        done = 0
        while done < inputs[0].size:
            count = min(inputs[0].size - done, self._batch_samples - self._filled)
            for row, values in zip(self._batch, inputs, strict=True):
                row[self._filled : self._filled + count] = values[done : done + count]
            done += count
            self._filled += count
            if self._filled == self._batch_samples:
                self._judge_batch()

    def _judge_batch(self) -> None:
        whole = self._filled // self._second
        self._filled = 0
        if not whole:
            return
        seconds = self._batch.reshape(len(self._channels), -1, self._second)[:, :whole]
        bits = np.zeros(seconds.shape[:2], np.uint8)
        by_kind = (*self._amplitude_rules(seconds), *self._spectrum_rules(seconds))
        for bit, marks in enumerate(by_kind):
            bits |= marks.view(np.uint8) << bit
        self._marks.append(bits)

    def faults(self, duration_s: float) -> Iterator[FoundFault]:
        self._judge_batch()
        if not self._marks:
            return
        bits = np.concatenate(self._marks, axis=1)
        second_s = self._second / self._rate_hz
        for row in np.flatnonzero(bits.any(axis=1)).tolist():
            channel = self._channels[row]
            for kind, first, stop in _spans_by_kind(bits[row]):
                if kind == "flat" and channel.is_reference:
                    continue
                stop_s = duration_s if stop == bits.shape[1] else min(stop * second_s, duration_s)
                yield FoundFault(channel.name, first * second_s, stop_s, kind)


def _spans_by_kind(bits: NDArray[np.uint8]) -> Iterator[tuple[str, int, int]]:
    """Yield the kind, the first second and the end of each of a channel's faults."""
    marks = {kind: bits & (1 << bit) != 0 for bit, kind in enumerate(KINDS)}
    for first, stop in _spans(marks["flat"], "flat"):
        # In the second in which a channel dies or comes back, its flat part looks like a rail.
        marks["clipped"][max(first - 1, 0) : stop + 1] = False
    for kind in KINDS:
        yield from ((kind, first, stop) for first, stop in _spans(marks[kind], kind))


def _spans(marks: Marks, kind: str) -> list[tuple[int, int]]:
    """Join the marked seconds into spans. One counts if it has enough marked seconds in a row."""
    if not marks.any():
        return []
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    firsts, stops = edges[::2], edges[1::2]
    heads = np.flatnonzero(np.r_[True, firsts[1:] - stops[:-1] > LONGEST_PAUSE_S[kind]])
    counts = np.maximum.reduceat(stops - firsts, heads) >= min(SHORTEST_S[kind], len(marks))
    ends = np.maximum.reduceat(stops, heads)
    return list(zip(firsts[heads][counts].tolist(), ends[counts].tolist(), strict=True))
