"""Hashes of short stretches of a recording's source, which a copy or an excerpt has too.

A stretch is the 3 s around an *anchor*: a sample that is the highest or the lowest of its channel
in that time. So stretches do not depend on where a file was cut. A hash covers only which samples
are higher than others, so it does not depend on gain, offset, polarity or number format either.

To keep the table small, each *bin* of 4.5 s keeps one stretch of all channels, chosen by its
content. The first and last 30 s keep several, since a short copy must be found by them.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._store.copies import CHANNEL_CODES, ONLY_CHANNEL, STRETCH_S

_MARGIN_CELLS = 2
"""A stretch reaches this far to both sides of its anchor."""
_CELL_S = STRETCH_S / (2 * _MARGIN_CELLS)
_BIN_CELLS = 6
_RANKED_BY = 32
"""The number of comparisons that order a bin's stretches. No cell is shorter."""
_TRIED_PER_BIN = 5
_EDGE_S = 30
_BATCH_SAMPLES = 1 << 16
_LAG_S = 0.1
"""Samples this far apart are compared. It is a whole number of cycles of 50 and of 60 Hz."""
_COMPARISONS = 128
_MOST_TIES = 24
_FEWEST_CHANGES = 7
"""Of 64 comparisons, this many must differ from those at each later place, or they are periodic."""
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)


class _Stretches(NamedTuple):
    hashes: NDArray[np.int64]
    times_s: NDArray[np.float64]
    is_first: NDArray[np.bool_]
    """Whether it is the stretch that its bin keeps."""

    def thinned(self, duration_s: float) -> "_Stretches":
        stays = self.is_first | (self.times_s < _EDGE_S) | (self.times_s > duration_s - _EDGE_S)
        return _Stretches(self.hashes[stays], self.times_s[stays], self.is_first[stays])


class SampleHasher:
    """Hashes one recording. The result does not depend on the sizes of the blocks."""

    def __init__(self, rates_hz: Sequence[float | Fraction]) -> None:
        inputs: dict[float | Fraction, list[int]] = {}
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
        parts = [part for group in self._groups for part in group.finish()]
        hashes = np.concatenate([np.empty(0, np.int64), *(part.hashes for part in parts)])
        times_s = np.concatenate([np.empty(0), *(part.times_s for part in parts)])
        by_time = np.lexsort((hashes, times_s))
        _, firsts = np.unique(hashes[by_time] // CHANNEL_CODES, return_index=True)
        kept = by_time[np.sort(firsts)]
        channel_code = ONLY_CHANNEL if self._has_one_channel else 0
        return hashes[kept] + channel_code, times_s[kept].astype(np.float32)


class _SameRate:
    """The inputs of one rate, which are hashed together in batches of whole bins."""

    def __init__(self, rate_hz: float, inputs: list[int]) -> None:
        self.inputs = inputs
        self._channel_codes = np.array(inputs) % ONLY_CHANNEL
        self._rate_hz = rate_hz
        self._cell = max(_RANKED_BY, round(rate_hz * _CELL_S))
        self._margin = _MARGIN_CELLS * self._cell
        bin_samples = _BIN_CELLS * self._cell
        self._batch = max(1, _BATCH_SAMPLES // bin_samples) * bin_samples
        self._waiting: NDArray[Any] | None = None
        """`[input, sample]`, from the sample `_start` of the recording."""
        self._start = 0
        self._filled = 0
        self._kept: list[_Stretches] = []
        self._recent: list[_Stretches] = []
        self._recent_batches = math.ceil(_EDGE_S * rate_hz / self._batch)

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
                self._thin_out()
                self._waiting[:, : 2 * self._margin] = self._waiting[:, self._batch :]
                self._start += self._batch
                self._filled -= self._batch

    def finish(self) -> list[_Stretches]:
        whole_cells = self._filled - self._filled % self._cell
        if self._waiting is not None and whole_cells > 2 * self._margin:
            self._hash(self._waiting[:, :whole_cells])
        duration_s = (self._start + self._filled) / self._rate_hz
        return [*self._kept, *(part.thinned(duration_s) for part in self._recent)]

    def _hash(self, samples: NDArray[Any]) -> None:
        flat = samples.reshape(-1)
        anchors, is_trough, bins = _chosen_extremes(flat, len(samples), self._cell)
        starts = anchors - self._margin
        stretches = _windows(flat, 2 * self._margin + 1)[starts]
        # A trough is a peak of the inverted signal. `~` inverts integers without an overflow.
        invert = np.negative if flat.dtype.kind == "f" else np.invert
        stretches[is_trough] = invert(stretches[is_trough])
        words, is_informative = _compared(stretches, max(1, round(self._rate_hz * _LAG_S)))
        usable = np.flatnonzero(is_informative & (stretches.argmax(axis=1) == self._margin))
        rows, places = np.divmod(starts[usable], samples.shape[1])
        hashes = _mixed(words[usable]) * CHANNEL_CODES + self._channel_codes[rows]
        times_s = (self._start + places) / self._rate_hz
        self._recent.append(_Stretches(hashes, times_s, _differs_from(bins[usable], 1)))

    def _thin_out(self) -> None:
        """Keep one stretch per bin of the batches that can no longer be at the recording's end."""
        while len(self._recent) > self._recent_batches:
            self._kept.append(self._recent.pop(0).thinned(np.inf))


def _windows(flat: NDArray[Any], size: int) -> NDArray[Any]:
    """Return what `sliding_window_view` does, without its checks, which are slow."""
    return np.ndarray((len(flat) - size + 1, size), flat.dtype, flat, strides=flat.strides * 2)


def _differs_from(values: NDArray[Any], earlier: int) -> NDArray[np.bool_]:
    """Return whether each value differs from the one that is so many places earlier."""
    differs = np.ones(len(values), np.bool_)
    differs[earlier:] = values[earlier:] != values[:-earlier]
    return differs


def _chosen_extremes(
    flat: NDArray[Any], channels: int, cell: int
) -> tuple[NDArray[Any], NDArray[np.bool_], NDArray[Any]]:
    """Return a few possible anchors for each bin: their places, which are troughs, and their bins.

    An anchor is the extreme of its cell and of the two beside it, which is quick to find. Within
    a bin, they are ordered by a hash of the samples after them, so that a copy chooses alike.
    """
    cells = flat.reshape(-1, cell)
    cell_starts = np.arange(0, len(flat), cell)
    peaks = cells.argmax(axis=1) + cell_starts
    troughs = cells.argmin(axis=1) + cell_starts
    highs = flat[peaks]
    lows = flat[troughs]
    is_extreme = np.zeros((len(cells), 2), np.bool_)
    is_extreme[1:-1, 0] = (highs[1:-1] > highs[:-2]) & (highs[1:-1] >= highs[2:])
    is_extreme[1:-1, 1] = (lows[1:-1] < lows[:-2]) & (lows[1:-1] <= lows[2:])
    by_channel = is_extreme.reshape(channels, -1, 2)
    by_channel[:, :_MARGIN_CELLS] = by_channel[:, -_MARGIN_CELLS:] = False
    found = np.flatnonzero(is_extreme)
    in_cell = found >> 1
    is_trough = found & 1
    anchors = np.where(is_trough, troughs[in_cell], peaks[in_cell])
    bin_of_cell = (np.arange(by_channel.shape[1]) - _MARGIN_CELLS) // _BIN_CELLS
    bins = np.tile(bin_of_cell, channels)[in_cell]

    after = _windows(flat, _RANKED_BY)
    swap = is_trough * _RANKED_BY
    falls = np.packbits(after[anchors + swap] > after[anchors + _RANKED_BY - swap]).view("<u4")
    ranks = (falls * np.uint32(0x9E3779B1) + np.uint32(0x7F4A7C15)) >> np.uint32(8)
    # One sort of plain numbers, which hold the bin, the rank and the position, is the fastest.
    keys = np.sort(bins << 48 | ranks.astype(np.int64) << 24 | np.arange(len(anchors)))
    tried = keys[_differs_from(keys >> 48, _TRIED_PER_BIN)] & 0xFFFFFF
    return anchors[tried], is_trough[tried] == 1, bins[tried]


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
