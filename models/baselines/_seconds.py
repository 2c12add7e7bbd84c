"""A recording second by second, for features that need no more than that."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from szcorpus.loaders import Windows

_BLOCK_S = 600


def whole_seconds(windows: Windows, name: str, samples: int) -> Iterator[NDArray[np.float32]]:
    """Yield a recording in blocks of `[channel, second, sample]`. Pad one below 1 s with zeros."""
    rate = windows.rate_hz
    length = round(rate)
    seconds = max(1, samples // length)
    for first in range(0, seconds, _BLOCK_S):
        start, stop = first * length, min(first + _BLOCK_S, seconds) * length
        eeg = windows.read(name, start / rate, min(stop, samples) / rate)
        if samples < stop:
            eeg = np.pad(eeg, ((0, 0), (0, stop - samples)))
        yield eeg.reshape(len(eeg), -1, length)
