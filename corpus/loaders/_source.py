"""The parts of a `Windows`, and how they give a window's label."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus.loaders._channel_shares import ChannelShares
from szcorpus.loaders._faults import SkippedWindows, warn_of_skipped
from szcorpus.loaders._index import WindowIndex
from szcorpus.loaders._labellers import NextSeizures, SeizureTypes
from szcorpus.loaders._reader import Reader
from szcorpus.loaders._selection import Ints, Selection, SpanArrays

Labeller = SeizureTypes | NextSeizures | ChannelShares

_MANY = 10_000


@dataclass
class WindowSource:
    """The parts of a `Windows`, which the samplers and loaders also use."""

    selection: Selection
    index: WindowIndex
    reader: Reader
    has_labels: bool
    labels: str
    labeller: Labeller | None
    threshold: float | None
    transform: Callable[[Any], Any] | None
    positions: bool
    skipped: SkippedWindows = field(default_factory=SkippedWindows)

    @property
    def per_second(self) -> bool:
        return self.labels == "seconds"

    def identity(self) -> list[Any]:
        """Return all that decides which samples each window number stands for."""
        index = self.index
        spans = [array.tolist() for array in (index.recording, index.first, index.counts)]
        return [self.selection.signal_hashes, spans, index.length, index.step]

    def labels_of(self, numbers: Ints) -> NDArray[Any]:
        if self.labels == "samples":
            return self.index.of_samples(numbers)
        shares = self._shares(numbers)
        if isinstance(self.labeller, ChannelShares):
            shares = self.labeller.of(numbers, shares)
        elif self.labeller is not None:
            labels = self.labeller.of(numbers, self.is_seizure(shares))
            return np.where(np.isnan(shares), np.nan, labels)
        if self.threshold is None:
            return shares
        return np.where(np.isnan(shares), np.nan, self.is_seizure(shares))

    @cached_property
    def _not_background(self) -> Ints | None:
        """The windows near seizures, if all the others are background."""
        has_unlabelled = np.less(*self.index.unlabelled_ranges()).any()
        return None if has_unlabelled else self.index.near_seizures()

    def _shares(self, numbers: Ints) -> NDArray[Any]:
        """Of very many windows, look up only the few that are near a seizure."""
        index = self.index
        if len(numbers) < _MANY or self.per_second or self._not_background is None:
            return index.shares(numbers, self.per_second)
        first, stop = self._not_background.searchsorted([numbers.min(), numbers.max() + 1])
        is_near = np.isin(numbers, self._not_background[first:stop])  # a short range is quicker
        near = index.shares(numbers[is_near], self.per_second)
        shares = np.zeros(len(numbers), near.dtype)
        shares[is_near] = near
        return shares

    def are_labelled(self, numbers: Ints) -> NDArray[np.bool_]:
        """Return which windows have a label that is not NaN, on one channel at least."""
        if self.labeller is None:
            return ~np.isnan(self.index.shares(numbers, per_second=False))
        is_known = ~np.isnan(self.labels_of(numbers))
        return np.asarray(is_known.any(axis=1) if self.labels == "channels" else is_known)

    def is_seizure(self, shares: NDArray[np.float64]) -> NDArray[np.bool_]:
        return (shares > 0) & (shares >= (self.threshold or 0))

    def seizure_windows(self) -> Ints:
        near = self.index.near_seizures()
        is_seizure = self.is_seizure(self.index.shares(near, self.per_second))
        return near[is_seizure.any(axis=1) if self.per_second else is_seizure]

    def skip(self, faults: SpanArrays) -> None:
        """Leave out the windows that touch these faults, and say what that costs."""
        windows = self.index.total
        seizure_windows = len(self.seizure_windows())
        self.index.leave_out(faults)
        lost_seizure_windows = seizure_windows - len(self.seizure_windows())
        self.skipped = SkippedWindows(windows - self.index.total, lost_seizure_windows)
        warn_of_skipped(self.skipped, windows, seizure_windows)
