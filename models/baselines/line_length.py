"""A detector without training: line length against a running background."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from szcorpus import UsageError
from szcorpus.loaders import Windows
from szcorpus.models.baselines import FeatureCache, whole_seconds

BINS = 32
"""Each second is averaged down to this many values, which removes most of muscle and mains."""
CHANNELS = 3
FLOOR_UV = 10.0
"""Added to the background, so that a small change in a flat channel is no seizure."""
FLAT_UV = 3.0
"""A second with less line length holds no EEG, as when an electrode is off."""
_CERTAIN = 1e9
"""This rise already gives a probability of 1, and a far higher one would overflow."""


class LineLength:
    """The probability is 0.5 where the three most active channels are `ratio` times background.

    The background is the median of the last `background_s`, renewed every 10 s. Until that much
    has passed, it is the median of the first `background_s`, or with `causal` of all that has
    passed. A channel's flat seconds do not count.
    """

    length = step = 1
    montage = "bipolar"
    smoothing = 5
    merge_gap = 10
    min_length = 8

    def __init__(
        self, shared_cache: Path, ratio: float = 2.0, background_s: int = 300, causal: bool = False
    ) -> None:
        if not (ratio > 0 and background_s > 0):
            raise UsageError("ratio and background_s must be above 0")
        self.shared_cache = shared_cache
        self.ratio = ratio
        self.background_s = background_s
        self.causal = causal
        self.looks_ahead = None if causal else "its first background is a median of later signal"

    def features(self, windows: Windows) -> list[FeatureCache]:
        step = round(windows.rate_hz)
        return [FeatureCache(self.shared_cache, windows, by_second, step, causal=self.causal)]

    def predict(self, windows: Windows) -> NDArray[Any]:
        [cache] = self.features(windows)
        firsts = windows.spans.unique("recording_id", keep="first", maintain_order=True)
        edges = np.unique([*firsts["first_window"], len(windows)])
        recordings = (cache.of(np.arange(first, end)) for first, end in pairwise(edges))
        return np.concatenate([self._probabilities(lengths) for lengths in recordings])

    def _probabilities(self, lengths: NDArray[Any]) -> NDArray[Any]:
        rises = (self._backgrounds(lengths) + FLOOR_UV).repeat(10, axis=0)[: len(lengths)]
        np.divide(lengths, rises, out=rises)
        rises.sort()
        liveliest = rises[:, -CHANNELS:].mean(axis=1, dtype=float)
        odds = np.minimum(liveliest / self.ratio, _CERTAIN) ** 4
        return np.asarray(odds / (1 + odds))

    def _backgrounds(self, lengths: NDArray[Any]) -> NDArray[Any]:
        """Return each channel's background for every ten seconds, as `[ten seconds, channel]`."""
        renewals = np.arange(0, len(lengths), 10)
        is_live = lengths >= FLAT_UV
        is_whole = is_live.all(axis=0)
        unknown = np.inf if self.causal else 0
        backgrounds = np.full((len(renewals), lengths.shape[1]), unknown, lengths.dtype)
        backgrounds[:, is_whole] = self._medians(lengths[:, is_whole], renewals)
        for channel in np.flatnonzero(is_live.any(axis=0) & ~is_whole):
            live = np.flatnonzero(is_live[:, channel])
            stops = live.searchsorted(renewals)
            backgrounds[:, channel] = self._medians(lengths[live, channel], stops)
        return backgrounds

    def _medians(self, lengths: NDArray[Any], stops: NDArray[Any]) -> NDArray[Any]:
        """Return the median of the rows before each stop. Sorting is quicker than `np.median`."""
        size = min(self.background_s, len(lengths))
        starts = np.maximum(0, stops - size)
        stretches = sliding_window_view(lengths, size, axis=0)
        blocks = []
        for block in np.array_split(starts, 1 + len(starts) * size // 30_000):
            ordered = np.sort(stretches[block])
            blocks.append((ordered[..., (size - 1) // 2] + ordered[..., size // 2]) / 2)
        medians = np.concatenate(blocks)
        if self.causal:  # with no past there is no background, and nothing can rise above it
            for stop in np.unique(stops[stops < size]):
                medians[stops == stop] = np.median(lengths[:stop], axis=0) if stop else np.inf
        return medians


def by_second(windows: Windows, name: str, samples: int) -> Iterator[NDArray[np.float32]]:
    for seconds in whole_seconds(windows, name, samples):
        yield line_lengths(seconds).T


def line_lengths(seconds: NDArray[np.float32]) -> NDArray[Any]:
    """Return the line length along the last axis, in µV."""
    starts = np.unique(np.arange(BINS) * seconds.shape[2] // BINS)
    sizes = np.diff(starts, append=seconds.shape[2])
    if len(set(sizes)) == 1:  # this is far quicker
        sums = np.einsum("ijkl->ijk", seconds.reshape(*seconds.shape[:2], len(sizes), -1))
    else:
        sums = np.add.reduceat(seconds, starts, axis=2)
    averaged = sums / sizes.astype(np.float32)
    return np.asarray(np.abs(np.diff(averaged)).sum(axis=2))
