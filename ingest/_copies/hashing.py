"""Hashes of short stretches of a recording's source, which a copy or an excerpt has too.

A stretch is the 3 s around an *anchor*: a sample that is the highest or the lowest of its channel
in that time. So stretches do not depend on where a file was cut. A hash covers only which samples
are higher than others, so it does not depend on gain, offset, polarity or number format either.

To keep the work and the table small, each *bin* of 4.5 s keeps one stretch of all channels, chosen
by its content. The first and last half minute are searched more finely and keep several, so that
a short excerpt or overlap has nearly every stretch that the other recording kept.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._store.copies import CHANNEL_CODES, ONLY_CHANNEL, STRETCH_S


class _Effort(NamedTuple):
    """Each bin is cut into `cells`, whose extremes may be anchors. It tries some and keeps some."""

    cells: int
    tried: int
    kept: int


_BIN_MARGINS = 3
"""A margin is half a stretch. An anchor is always the extreme of a cell no longer than that."""
_COARSE = _Effort(cells=1, tried=3, kept=1)
_FINE = _Effort(cells=_BIN_MARGINS, tried=12, kept=6)
_EDGE_BINS = 7
_BATCH_SAMPLES = 1 << 16
_RANKED_BY = 32
"""The number of comparisons that order the extremes of a bin."""
_IS_TROUGH = np.array([0, 1])
"""A cell has two extremes: its peak, and then its trough."""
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


class SampleHasher:
    """Hashes one recording. The result does not depend on the sizes of the blocks."""

    def __init__(self, rates_hz: Sequence[float | Fraction]) -> None:
        inputs: dict[float | Fraction, list[int]] = {}
        for position, rate_hz in enumerate(rates_hz):
            inputs.setdefault(rate_hz, []).append(position)
        self._groups = [_RateHasher(float(rate), own) for rate, own in inputs.items()]
        self._channels = len(rates_hz)

    def add(self, block: Sequence[NDArray[Any]]) -> None:
        """Take the next samples of each input, flat or as `[record, sample]`."""
        for group in self._groups:
            group.add([block[position].reshape(-1) for position in group.inputs])

    def result(self) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        """Return the hashes and their times in seconds. A repeated stretch is listed once."""
        parts = [part for group in self._groups for part in group.finish()]
        hashes = np.concatenate([np.empty(0, np.int64), *(part.hashes for part in parts)])
        times_s = np.concatenate([np.empty(0), *(part.times_s for part in parts)])
        by_time = np.lexsort((hashes, times_s))
        _, firsts = np.unique(hashes[by_time] // CHANNEL_CODES, return_index=True)
        kept = by_time[np.sort(firsts)]
        hashes = hashes[kept]
        codes = hashes % CHANNEL_CODES
        if self._channels <= 2 and (codes == codes[:1]).all():  # the other, if any, is dead
            hashes += ONLY_CHANNEL - codes
        return hashes, times_s[kept].astype(np.float32)


class _RateHasher:
    """The inputs of one rate, which are hashed in batches. Two batches have one bin in common."""

    def __init__(self, rate_hz: float, inputs: list[int]) -> None:
        self.inputs = inputs
        self._channel_codes = np.array(inputs) % ONLY_CHANNEL
        self._rate_hz = rate_hz
        self._margin = max(2 * _RANKED_BY, round(rate_hz * STRETCH_S / 2))
        self._bin = _BIN_MARGINS * self._margin
        self._edge = _EDGE_BINS * self._bin
        self._size = max(_EDGE_BINS, _BATCH_SAMPLES // self._bin) * self._bin
        self._batch: NDArray[Any] = np.empty((len(inputs), 0))
        """`[input, sample]`, from the sample `_start` of the recording."""
        self._before = self._batch
        """The last samples before the batch, in case the recording ends soon after them."""
        self._start = 0
        self._filled = 0
        self._found: list[_Stretches] = []

    def add(self, block: list[NDArray[Any]]) -> None:
        if not self._batch.size:
            dtype = np.result_type(*{values.dtype for values in block})
            self._batch = np.empty((len(block), self._size), dtype)
            self._before = self._batch[:, :0]
        done = 0
        while count := min(block[0].size - done, self._size - self._filled):
            for row, values in zip(self._batch, block, strict=True):
                row[self._filled : self._filled + count] = values[done : done + count]
            done += count
            self._filled += count
            if self._filled == self._size:
                self._hash_batch()
                self._before = self._batch[:, -self._edge : -self._bin].copy()
                self._batch[:, : self._bin] = self._batch[:, -self._bin :]
                self._start += self._size - self._bin
                self._filled = self._bin

    def finish(self) -> list[_Stretches]:
        if self._filled >= self._bin:
            self._hash_batch()
            last = self._batch[:, max(0, self._filled - self._edge) : self._filled]
            last = np.concatenate([self._before, last], axis=1)
            size = min(self._edge, last.shape[1] - last.shape[1] % self._bin)
            self._hash(last[:, -size:], self._start + self._filled - size, _FINE)
        return self._found

    def _hash_batch(self) -> None:
        whole_bins = self._batch[:, : self._filled - self._filled % self._bin]
        if not self._start:
            self._hash(whole_bins[:, : self._edge], 0, _FINE)
        self._hash(whole_bins, self._start, _COARSE)

    def _hash(self, samples: NDArray[Any], start: int, search: _Effort) -> None:
        """Hash whole bins, which begin at the recording's sample `start`."""
        samples = np.ascontiguousarray(samples)
        margin = self._margin
        anchors, is_trough = _tried_extremes(samples, margin, search)
        starts = anchors.reshape(-1) - margin
        stretches = _windows(samples, 2 * margin + 1)[starts]
        # A trough is a peak of the inverted signal. `~` inverts integers without an overflow.
        invert = np.negative if samples.dtype.kind == "f" else np.invert
        troughs = is_trough.reshape(-1)
        stretches[troughs] = invert(stretches[troughs])
        words, is_informative = _compared(stretches, max(1, round(self._rate_hz * _LAG_S)))
        is_usable = (is_informative & (stretches.argmax(axis=1) == margin)).reshape(anchors.shape)
        kept = np.flatnonzero(is_usable & (is_usable.cumsum(axis=1) <= search.kept))
        rows, places = np.divmod(starts[kept], samples.shape[1])
        hashes = _mixed(words[kept]) * CHANNEL_CODES + self._channel_codes[rows]
        self._found.append(_Stretches(hashes, (start + places) / self._rate_hz))


def _windows(samples: NDArray[Any], size: int) -> NDArray[Any]:
    """Return `sliding_window_view` of the flattened samples, without its slow checks."""
    strides = samples.itemsize, samples.itemsize
    return np.ndarray((samples.size - size + 1, size), samples.dtype, samples, strides=strides)


def _tried_extremes(
    samples: NDArray[Any], margin: int, search: _Effort
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return `[bin, try]`: places in the flattened samples, and whether each is a trough.

    A bin's extremes are ordered by a hash of the samples after them, so that a copy chooses alike.
    """
    channels, length = samples.shape
    cell = _BIN_MARGINS * margin // search.cells
    cells = samples.reshape(channels, -1, cell)
    extremes = np.stack([cells.argmax(axis=2), cells.argmin(axis=2)], axis=2)
    extremes += np.arange(0, length, cell)[:, None]
    places = extremes.clip(margin, length - margin - 1)
    has_no_room = places != extremes
    places += np.arange(0, samples.size, length)[:, None, None]

    after = _windows(samples, _RANKED_BY)
    swap = _IS_TROUGH * _RANKED_BY
    is_higher = after[places + swap] > after[places + _RANKED_BY - swap]
    ranks = np.packbits(is_higher).view("<u4") * np.uint32(0x9E3779B1) + np.uint32(0x7F4A7C15)
    ranks = np.where(has_no_room, 1 << 24, ranks.reshape(places.shape) >> np.uint32(8))
    # One sort of plain numbers, which hold the rank, the place and the polarity, is the fastest.
    keys = ranks.astype(np.int64) << 32 | places << 1 | _IS_TROUGH
    by_bin = keys.reshape(channels, -1, 2 * search.cells).swapaxes(0, 1)
    tried = np.sort(by_bin.reshape(len(by_bin), -1))[:, : search.tried]
    return (tried & 0xFFFFFFFF) >> 1, tried & 1 == 1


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
    return np.asarray(mixed * _MIXERS[0] >> np.uint64(16), np.int64)
