"""Each channel's centre and spread over a whole recording, exactly and in bounded memory."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from szcorpus.ingest._preprocess.filtering import Values

FLAT = 0.01
"""A spread below this many µV is rounding noise, which scaling would make look like EEG."""
_DIGITS = 1 << 16

Passes = Callable[[], Iterable[Values]]
"""A function that returns all the blocks again each time it is called."""


class BlockFile:
    """Blocks kept in a temporary file, so that they can be read again without filtering again."""

    def __init__(self, file: BinaryIO, blocks: Iterable[Values]) -> None:
        self._file = file
        self._shapes = []
        for block in blocks:
            file.write(np.ascontiguousarray(block).data)
            self._shapes.append(block.shape)

    def blocks(self) -> Iterator[Values]:
        self._file.seek(0)
        for shape in self._shapes:
            content = self._file.read(4 * math.prod(shape))
            yield np.frombuffer(content, np.float32).reshape(shape)


def spread_of(passes: Passes, scale: str, samples: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the mean and standard deviation, or the median and interquartile range."""
    if scale == "zscore":
        mean = sum(block.sum(axis=1, dtype=np.float64) for block in passes()) / samples
        mean = np.asarray(mean)
        squares = sum(np.square(block - mean[:, None]).sum(axis=1) for block in passes())
        return mean, np.sqrt(squares / samples)
    positions = np.array([0.25, 0.5, 0.75]) * (samples - 1)
    ranks = np.concatenate([np.floor(positions), np.ceil(positions)]).astype(np.int64)
    below, above = np.split(_ranked(passes, ranks), 2, axis=1)
    lower, median, upper = (below + (above - below) * (positions % 1)).T
    return median, upper - lower


def _ranked(passes: Passes, ranks: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the values at these ranks in each sorted channel, as `[channel, rank]`.

    One pass counts the upper 16 bits of each value, which gives the upper bits at each rank.
    A second pass counts the lower 16 bits of the values that have those upper bits.
    """
    upper_counts = sum(
        np.array([np.bincount(keys >> 16, minlength=_DIGITS) for keys in _sortable(block)])
        for block in passes()
    )
    ends = np.cumsum(upper_counts, axis=1)
    uppers = np.array([row.searchsorted(ranks, "right") for row in ends])
    remainders = ranks - np.take_along_axis(ends - upper_counts, uppers, axis=1)

    wanted = {(channel, upper) for channel, row in enumerate(uppers.tolist()) for upper in row}
    lower_counts = {key: np.zeros(_DIGITS, np.int64) for key in wanted}
    for block in passes():
        keys = _sortable(block)
        block_uppers = (keys >> 16).astype(np.uint16)
        for (channel, upper), counts in lower_counts.items():
            sharing = keys[channel, block_uppers[channel] == upper]
            np.add.at(counts, sharing & (_DIGITS - 1), 1)

    ranked_keys = np.empty(uppers.shape, np.uint32)
    for (channel, column), upper in np.ndenumerate(uppers):
        counts = lower_counts[channel, int(upper)]
        lower = counts.cumsum().searchsorted(remainders[channel, column], "right")
        ranked_keys[channel, column] = upper << 16 | lower
    return _from_sortable(ranked_keys).astype(np.float64)


def _sortable(values: Values) -> NDArray[np.uint32]:
    """Map floats to integers in the same order. Flip all bits of negatives, else the sign bit."""
    flips = (values.view(np.int32) >> 31).view(np.uint32) | np.uint32(1 << 31)
    return np.asarray(values.view(np.uint32) ^ flips)


def _from_sortable(keys: NDArray[np.uint32]) -> Values:
    was_positive = keys >> 31 == 1
    return np.where(was_positive, keys ^ np.uint32(1 << 31), ~keys).view(np.float32)
