"""Scaling each sample by the centre and spread of its channel up to that sample.

A sample that repeats the one before it is not counted. Otherwise a time in which an electrode was
off would shrink the spread, and the EEG after it would be blown up.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from szcorpus.ingest._preprocess.filtering import Values
from szcorpus.ingest._preprocess.scaling import FLAT

LEAST_CHANGE = FLAT / 100
"""A sample that is closer than this many µV to the one before it repeats it."""
RESERVOIR = 1 << 14
"""Quartiles are taken from this many past samples, which gives their range to about 1%."""
GROWTH = 1 / 16
"""Quartiles are taken again when the past has grown by this share."""
_LEAST_SAMPLES = 32


class RunningScale:
    """Scales the blocks of one recording, in their order."""

    def __init__(self, scale: str, channels: int, rate_hz: float) -> None:
        self._channels = [
            _Moments() if scale == "zscore" else _Quartiles(rate_hz) for _ in range(channels)
        ]

    @property
    def spreads(self) -> NDArray[np.float64]:
        """The latest spread of each channel."""
        return np.array([channel.spread for channel in self._channels])

    def scaled(self, blocks: Iterable[Values]) -> Iterator[Values]:
        """Yield the scaled blocks. This overwrites them."""
        first: NDArray[np.float64] | None = None
        previous = np.zeros(len(self._channels))
        for block in blocks:
            if first is None:
                first = block[:, 0].astype(np.float64)
            for row, channel in enumerate(self._channels):
                values = block[row] - first[row]  # squares of an offset would cost precision
                is_counted = np.abs(np.diff(values, prepend=previous[row])) >= LEAST_CHANGE
                previous[row] = values[-1]
                block[row] = channel.scaled(values, is_counted)
            yield block


def _divisor(spread: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(spread < FLAT, 1, spread)


class _Moments:
    """The mean and standard deviation of one channel."""

    def __init__(self) -> None:
        self.spread = 0.0
        self._totals = np.zeros(3)

    def scaled(
        self, values: NDArray[np.float64], is_counted: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        counted = values * is_counted
        totals = np.stack([is_counted, counted, counted * counted])
        totals[:, 0] += self._totals  # before the sum, so that it rounds alike for any block
        np.cumsum(totals, axis=1, out=totals)
        self._totals = totals[:, -1].copy()
        mean, mean_square = totals[1:] / np.maximum(totals[0], 1)
        spread = np.sqrt(np.maximum(mean_square - mean * mean, 0))
        self.spread = float(spread[-1])
        return np.asarray((values - mean) / _divisor(spread))


class _Quartiles:
    """The median and interquartile range of one channel. It gives zeros for the first second.

    Each estimate is phased in by the time that the next one is due, so the output has no jumps.
    """

    def __init__(self, rate_hz: float) -> None:
        self.spread = 0.0
        self._count = 0
        self._reservoir = np.empty(RESERVOIR, np.float32)
        self._random = np.random.default_rng(0)
        self._knots = [max(_LEAST_SAMPLES, math.ceil(rate_hz))]
        """The counts of samples at which an estimate is due. The last one is still to come."""
        self._medians: list[float] = []
        self._spreads: list[float] = []

    def scaled(
        self, values: NDArray[np.float64], is_counted: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        counts = self._count + np.cumsum(is_counted)
        waiting = values[is_counted]
        while len(waiting):
            size = self._knots[-1] - self._count
            self._add(waiting[:size])
            waiting = waiting[size:]
            if self._count == self._knots[-1]:
                self._estimate()
        if not self._medians:
            return np.zeros(len(values))
        median = np.interp(counts, self._knots, self._medians)
        divisor = np.interp(counts, self._knots, _divisor(np.array(self._spreads)))
        return np.where(counts < self._knots[0], 0, (values - median) / divisor)

    def _add(self, values: NDArray[np.float64]) -> None:
        """Keep a uniform random sample of all values so far, by reservoir sampling."""
        numbers = np.arange(self._count, self._count + len(values))
        drawn = (self._random.random(len(values)) * (numbers + 1)).astype(np.int64)
        slots = np.where(numbers < RESERVOIR, numbers, drawn)
        is_kept = slots < RESERVOIR
        self._reservoir[slots[is_kept]] = values[is_kept]
        self._count += len(values)

    def _estimate(self) -> None:
        ordered = np.sort(self._reservoir[: self._count])
        lower, median, upper = (float(ordered[len(ordered) * k // 4]) for k in (1, 2, 3))
        self.spread = upper - lower
        copies = 1 if self._medians else 2  # the first estimate holds at once
        self._medians += [median] * copies
        self._spreads += [self.spread] * copies
        self._knots.append(self._count + math.ceil(self._count * GROWTH))
