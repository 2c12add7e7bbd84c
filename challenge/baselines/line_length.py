"""A detector without training: line length against a running background."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus import UsageError
from szcorpus.loaders import Stream, Windows

BINS = 32
"""Each second is averaged down to this many values, which removes most of muscle and mains."""
CHANNELS = 3
FLOOR_UV = 10.0
"""Added to the background, so that a flat channel that stirs is no seizure by itself."""


class LineLength:
    """The probability is 0.5 where the three liveliest channels are `ratio` times their background.

    The background is the median of the last `background_s`, renewed every 10 s. Until that much
    has passed, it is the median of the first `background_s`.
    """

    length = step = 1
    montage = "bipolar"
    smoothing = 5
    merge_gap = 10
    min_length = 8

    def __init__(self, ratio: float = 2.0, background_s: int = 300) -> None:
        if not (ratio > 0 and background_s > 0):
            raise UsageError("ratio and background_s must be above 0")
        self.ratio = ratio
        self.background_s = background_s

    def predict(self, windows: Windows) -> NDArray[Any]:
        batches = Stream(windows, 256, shuffle=False, buffer_mb=32, rank=0, world_size=1)
        lengths = np.concatenate([line_lengths(x) for x, _ in batches])
        firsts = windows.spans.unique("recording_id", keep="first", maintain_order=True)
        recordings = np.split(lengths, firsts["first_window"].to_list()[1:])
        return np.concatenate([self._probabilities(recording) for recording in recordings])

    def _probabilities(self, lengths: NDArray[Any]) -> NDArray[Any]:
        rises = np.empty_like(lengths)
        for first in range(0, len(lengths), 10):
            last = max(first, self.background_s)
            background = np.median(lengths[last - self.background_s : last], axis=0)
            rises[first : first + 10] = lengths[first : first + 10] / (background + FLOOR_UV)
        liveliest = np.sort(rises)[:, -CHANNELS:].mean(axis=1, dtype=float)
        odds = (liveliest / self.ratio) ** 4
        return np.asarray(odds / (1 + odds))


def line_lengths(seconds: NDArray[np.float32]) -> NDArray[Any]:
    """`[second, channel]`, in µV."""
    starts = np.unique(np.arange(BINS) * seconds.shape[2] // BINS)
    sizes = np.diff(starts, append=seconds.shape[2]).astype(np.float32)
    averaged = np.add.reduceat(seconds, starts, axis=2) / sizes
    return np.asarray(np.abs(np.diff(averaged)).sum(axis=2))
