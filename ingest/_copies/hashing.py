"""Hashes of short stretches of a recording's source, which a copy or an excerpt has too.

A stretch is the 2 s around an *anchor*: a sample that is the highest or the lowest of its channel
within 1 s. So stretches do not depend on where a file was cut. A hash covers only which samples
are higher than others, so it does not depend on gain, offset, polarity or number format either.

To keep the table small, each 5 s keep one stretch of all channels, chosen by its content. The
first and last 30 s keep several, since an excerpt or an overlap must be found by them.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, SupportsFloat

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from szcorpus._store.copies import CHANNEL_CODES, ONLY_CHANNEL

_CELL_S = 0.5
_SHORTEST_CELL = 32
_MARGIN_CELLS = 2
"""A stretch reaches this far to both sides of its anchor."""
_BIN_CELLS = 10
_TRIED_PER_BIN = 6
_EDGE_S = 30
_BATCH_SAMPLES = 1 << 15
_LAG_S = 0.1
"""Samples this far apart are compared. It is a whole number of cycles of 50 and of 60 Hz."""
_COMPARISONS = 128
_MOST_TIES = 24
_FEWEST_CHANGES = 7
"""Of 64 comparisons, this many must differ from those at each later place, or they are periodic."""
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)
_STRETCH = np.dtype([("hash", np.int64), ("time_s", np.float64), ("is_first", np.bool_)])
"""`is_first` marks the stretch that its bin keeps."""


class SampleHasher:
    """Hashes one recording. The result does not depend on the sizes of the blocks."""

    def __init__(self, rates_hz: Sequence[float | Fraction]) -> None:
        inputs: dict[SupportsFloat, list[int]] = {}
        for position, rate_hz in enumerate(rates_hz):
            inputs.setdefault(rate_hz, []).append(position)
        self._groups = [_SameRate(float(rate), own) for rate, own in inputs.items()]
        self._has_one_channel = len(rates_hz) == 1

    def add(self, block: Sequence[NDArray[Any]]) -> None:
        """Take the next samples of each input, flat or as `[record, sample]`."""
        for group in self._groups:
            group.add([block[position] for position in group.inputs])

    def result(self) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        """Return the hashes and their times in seconds. A repeated stretch is listed once."""
        stretches = np.concatenate([np.empty(0, _STRETCH), *(g.finish() for g in self._groups)])
        stretches = stretches[np.lexsort((stretches["hash"], stretches["time_s"]))]
        _, firsts = np.unique(stretches["hash"] // CHANNEL_CODES, return_index=True)
        stretches = stretches[np.sort(firsts)]
        hashes = stretches["hash"] + (ONLY_CHANNEL if self._has_one_channel else 0)
        return hashes, stretches["time_s"].astype(np.float32)


class _SameRate:
    """The inputs of one rate, which are hashed together in batches of whole bins."""

    def __init__(self, rate_hz: float, inputs: list[int]) -> None:
        self.inputs = inputs
        self._rate_hz = rate_hz
        self._cell = max(_SHORTEST_CELL, round(rate_hz * _CELL_S))
        self._margin = _MARGIN_CELLS * self._cell
        bin_samples = _BIN_CELLS * self._cell
        self._batch = max(1, _BATCH_SAMPLES // bin_samples) * bin_samples
        self._waiting: NDArray[Any] | None = None
        """`[input, sample]`, from the sample `_start` of the recording."""
        self._start = 0
        self._filled = 0
        self._kept: list[NDArray[Any]] = []
        self._recent = np.empty(0, _STRETCH)

    def add(self, block: list[NDArray[Any]]) -> None:
        size = self._batch + 2 * self._margin
        if self._waiting is None:
            self._waiting = np.empty((len(block), size), np.result_type(*{v.dtype for v in block}))
        block = [values.reshape(-1) for values in block]
        done = 0
        while count := min(len(block[0]) - done, size - self._filled):
            for row, values in zip(self._waiting, block, strict=True):
                row[self._filled : self._filled + count] = values[done : done + count]
            done += count
            self._filled += count
            if self._filled == size:
                self._hash(self._waiting)
                self._waiting[:, : 2 * self._margin] = self._waiting[:, self._batch :]
                self._start += self._batch
                self._filled -= self._batch

    def finish(self) -> NDArray[Any]:
        whole_cells = self._filled - self._filled % self._cell
        if self._waiting is not None and whole_cells > 2 * self._margin:
            self._hash(self._waiting[:, :whole_cells])
        return np.concatenate([*self._kept, self._recent])

    def _hash(self, samples: NDArray[Any]) -> None:
        # A trough is a peak of the inverted signal. `~` inverts integers without an overflow.
        invert = np.negative if samples.dtype.kind == "f" else np.invert
        both = np.empty((2, *samples.shape), samples.dtype)
        both[0] = samples
        invert(samples, out=both[1])
        peaks, bins = _chosen_peaks(both.reshape(-1, samples.shape[1]), self._cell)
        around = sliding_window_view(both.reshape(-1), 2 * self._margin + 1)[peaks - self._margin]
        words, is_informative = _compared(around, max(1, round(self._rate_hz * _LAG_S)))
        usable = is_informative & (around.argmax(axis=1) == self._margin)
        rows, places = np.divmod(peaks[usable], samples.shape[1])
        channels = np.array(self.inputs)[rows % len(samples)] % ONLY_CHANNEL
        new = np.empty(len(rows), _STRETCH)
        new["hash"] = _mixed(words[usable]) * CHANNEL_CODES + channels
        new["time_s"] = (self._start + places) / self._rate_hz
        new["is_first"] = np.diff(bins[usable], prepend=-1) != 0
        self._keep(new)

    def _keep(self, new: NDArray[Any]) -> None:
        """Add stretches, and thin out those that can no longer be near the recording's end."""
        stretches = np.concatenate([self._recent, new])
        is_recent = stretches["time_s"] > (self._start + self._filled) / self._rate_hz - _EDGE_S
        stays = stretches["is_first"] | (stretches["time_s"] < _EDGE_S)
        self._kept.append(stretches[stays & ~is_recent])
        self._recent = stretches[is_recent]


def _chosen_peaks(rows: NDArray[Any], cell: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return a few possible anchors for each bin, as places in the flattened rows, and their bins.

    An anchor is the highest sample of its cell and of the two beside it, which is quick to find.
    Within a bin, peaks are ordered by a hash of the samples after them, so a copy chooses alike.
    """
    flat = rows.reshape(-1)
    places = flat.reshape(-1, cell).argmax(axis=1) + np.arange(0, flat.size, cell)
    heights = flat[places]
    is_peak = np.zeros(len(heights), np.bool_)
    is_peak[1:-1] = (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])
    by_row = is_peak.reshape(len(rows), -1)
    by_row[:, :_MARGIN_CELLS] = by_row[:, -_MARGIN_CELLS:] = False
    cells = np.flatnonzero(is_peak)
    peaks = places[cells]
    bins = (cells % by_row.shape[1] - _MARGIN_CELLS) // _BIN_CELLS
    after = sliding_window_view(flat, 32)
    rises = np.packbits(after[peaks + _SHORTEST_CELL // 2] > after[peaks + _SHORTEST_CELL])
    ranks = (rises.view("<u4") + np.uint32(0x7F4A7C15)) * np.uint32(0x9E3779B1) >> np.uint32(8)
    # One sort of plain numbers, which hold the bin, the rank and the position, is the fastest.
    keys = np.sort(bins << 48 | ranks.astype(np.int64) << 24 | np.arange(len(peaks)))
    bins = keys >> 48
    is_tried = np.ones(len(bins), np.bool_)
    is_tried[_TRIED_PER_BIN:] = bins[_TRIED_PER_BIN:] != bins[:-_TRIED_PER_BIN]
    return peaks[keys[is_tried] & 0xFFFFFF], bins[is_tried]


def _compared(stretches: NDArray[Any], lag: int) -> tuple[NDArray[np.uint64], NDArray[np.bool_]]:
    """Return each stretch's comparisons as two words, and whether they tell it from others.

    Those of a flat, clipped or square signal are ties. Those of a periodic signal repeat.
    """
    places = np.arange(_COMPARISONS) * (stretches.shape[1] - lag) // _COMPARISONS
    earlier = stretches.take(places, axis=1)
    later = stretches.take(places + lag, axis=1)
    words = np.packbits(later > earlier, bitorder="little").view("<u8").reshape(-1, 2)
    ties = np.bitwise_count(np.packbits(later == earlier).view("<u8"))
    first, second = words.T
    shifts = np.arange(1, 64, dtype=np.uint64)[:, None]
    shifted = first >> shifts | second << (np.uint64(64) - shifts)
    changes = np.bitwise_count(shifted ^ first).min(axis=0)
    return words, (ties[::2] + ties[1::2] <= _MOST_TIES) & (changes >= _FEWEST_CHANGES)


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.int64]:
    """Return 48 bits for each pair of words."""
    mixed = np.zeros(len(words), np.uint64)
    for word, mixer in zip(words.T, _MIXERS, strict=True):
        mixed = (mixed ^ word) * mixer
        mixed ^= mixed >> np.uint64(32)
    return (mixed * _MIXERS[0] >> np.uint64(16)).astype(np.int64)
