"""A detector without training: line length against a running background.

It needs NumPy alone, so that the example submission can carry this file as it is.
"""

import numpy as np
from numpy.typing import NDArray

BAND_HZ = 32
"""Signals are averaged down to this rate, which removes most of muscle and mains."""
CHANNELS = 3
FLOOR_UV = 10.0
"""Added to the background, so that a flat channel that wakes up is no seizure by itself."""


def line_lengths(microvolts: NDArray[np.float32], rate_hz: float) -> NDArray[np.float32]:
    """Per channel and second, in µV. A last part of a second is scaled up to a whole one."""
    samples = microvolts.shape[1]
    bins = np.unique((np.arange(0, samples / rate_hz, 1 / BAND_HZ) * rate_hz).astype(np.intp))
    slow = np.add.reduceat(microvolts, bins, axis=1) / np.diff(bins, append=samples)
    steps = np.abs(np.diff(slow, prepend=slow[:, :1]))
    seconds = np.flatnonzero(np.diff(bins // rate_hz, prepend=-1))
    lengths = np.add.reduceat(steps, seconds, axis=1) / np.diff(seconds, append=len(bins))
    return np.asarray(lengths * BAND_HZ, np.float32)


def probabilities(
    lengths: NDArray[np.float32], ratio: float = 2.0, background_s: float = 300
) -> NDArray[np.float32]:
    """Per second; 0.5 where the three liveliest channels are at `ratio` times their background.

    The background is the median of the last `background_s`, renewed every 10 s. Until that much
    has passed it is the median of the recording's first `background_s`.
    """
    span, rises = max(1, round(background_s)), np.empty_like(lengths)
    for first in range(0, lengths.shape[1], 10):
        last = max(first, span)
        background = np.median(lengths[:, last - span : last], axis=1, keepdims=True)
        rises[:, first : first + 10] = lengths[:, first : first + 10] / (background + FLOOR_UV)
    rise = np.sort(rises, axis=0)[-CHANNELS:].mean(axis=0)
    power = (rise.astype(np.float64) / ratio) ** 4
    return np.asarray(power / (1 + power), np.float32)
