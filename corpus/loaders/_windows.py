"""`Windows`: any window of the chosen spans, by its number."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import UsageError, choice
from szcorpus.loaders._assemble import as_stored, in_microvolts
from szcorpus.loaders._index import Index
from szcorpus.loaders._reader import Reader, Stretch
from szcorpus.loaders._selection import Ints, check_channels, select

if TYPE_CHECKING:
    import polars as pl


class Windows:
    """Windows of `length` seconds every `step` seconds, none across a recording or a span.

    They cover `datasets` (all by default), or one `role` of one `fold` of a `split`; `recordings`
    narrows either. A label is the window's share of seizure, or with `labels="seconds"` that of
    each of its seconds; a `threshold` turns shares into 0 and 1. A label is NaN where any of
    its time is unlabelled, which no split holds. `transform` gets each batch's x. `positions` adds
    a dict of `recording_id` and `start_s` to x and y. `pad` adds a last window to each span,
    filled up with zeros, so that no sample is left over.
    """

    _with_labels = True
    """Those that a model predicts on have none, and loaders keep them in order."""

    def __init__(
        self,
        corpus: CorpusLike,
        datasets: Sequence[str] | None = None,
        *,
        split: str | None = None,
        fold: int | None = None,
        role: str | None = None,
        recordings: Sequence[str] | None = None,
        length: float = 4,
        step: float | None = None,
        montage: str | None = None,
        channels: Sequence[str] | None = None,
        labels: str = "window",
        threshold: float | None = None,
        transform: Callable[[Any], Any] | None = None,
        positions: bool = False,
        pad: bool = False,
    ) -> None:
        choice("kind of labels", labels, ("window", "seconds"))
        if threshold is not None and not 0 <= threshold <= 1:
            raise UsageError(f"threshold is {threshold}, expected a share from 0 to 1")
        catalog = catalog_of(corpus)
        datasets, recordings = ([v] if isinstance(v, str) else v for v in (datasets, recordings))
        self._chosen = select(
            catalog, datasets, recordings, split, fold, role, montage, self._with_labels
        )
        rate, step = self._chosen.rate_hz, length if step is None else step
        for name, seconds in (("length", length), ("step", step)):
            if not 1 - 1e-9 <= seconds * rate < 1e12:
                raise UsageError(f"{name} is {seconds}, expected seconds, {1 / rate:g} or more")
        self._index = Index(self._chosen, math.floor(length * rate + 0.5), step * rate, pad)
        self._reader = Reader(catalog.files, self._chosen, channels)
        check_channels(catalog, self._chosen, self.channels)
        self._per_second, self._threshold = labels == "seconds", threshold
        self._transform, self._positions = transform, positions

    @property
    def rate_hz(self) -> float:
        return self._chosen.rate_hz

    @property
    def channels(self) -> list[str]:
        return list(self._reader.channels or ())

    @property
    def shape(self) -> tuple[int, int, int]:
        """Windows, channels and samples."""
        return len(self), len(self.channels), self._index.length

    def __len__(self) -> int:
        return self._index.total

    def __repr__(self) -> str:
        return "Windows({:,} of {} channels × {} samples)".format(*self.shape)

    def batch(self, indices: ArrayLike) -> tuple[Any, ...]:
        """x, as float32 µV `[window, channel, sample]`, and its float32 labels y."""
        return self._batch(self._checked(indices))

    def labels(self, indices: ArrayLike | None = None) -> NDArray[np.float32]:
        """y alone, of all windows by default. No signal is read."""
        shares = self._index.shares(self._checked(indices), self._per_second)
        if self._threshold is not None:
            shares = np.where(np.isnan(shares), np.nan, self._is_seizure(shares))
        return shares.astype(np.float32)

    def locate(self, indices: ArrayLike | None = None) -> pl.DataFrame:
        """The `recording_id`, `start_s` and `stop_s` of windows, not counting padding."""
        import polars as pl

        recording, start, stop = self._index.locate(self._checked(indices))
        names = pl.Series(self._chosen.recordings).gather(recording)
        times = {"start_s": start / self.rate_hz, "stop_s": stop / self.rate_hz}
        return pl.DataFrame({"recording_id": names, **times})

    def __getitem__(self, index: int) -> tuple[Any, ...]:
        return self.__getitems__([index])[0]

    def __getitems__(self, indices: Sequence[int]) -> list[tuple[Any, ...]]:
        """How PyTorch's `DataLoader` fetches a batch in one call."""
        x, y, *where = self.batch(indices)
        return [
            (x[i], y[i], *({key: values[i] for key, values in w.items()} for w in where))
            for i in range(len(y))
        ]

    def _is_seizure(self, shares: NDArray[np.float64]) -> NDArray[np.bool_]:
        return (shares > 0) & (shares >= (self._threshold or 0))

    def _checked(self, indices: ArrayLike | None) -> Ints:
        if indices is None:
            return np.arange(len(self))
        given = np.asarray(indices)
        if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
            raise UsageError("expected a list of window numbers")
        for index in given[(given < -len(self)) | (given >= len(self))][:1]:
            raise IndexError(f"there is no window {index}; there are {len(self):,}")
        numbers = given.astype(np.int64)
        return np.where(numbers < 0, numbers + len(self), numbers)

    def _batch(
        self, indices: Ints, stretches: Iterable[Stretch] | None = None, *, stored: bool = False
    ) -> tuple[Any, ...]:
        """`stretches` are the windows' samples, if they are decoded already."""
        recording, start, stop = self._index.locate(indices)
        if stretches is None:
            requests = zip(recording.tolist(), start.tolist(), stop.tolist(), strict=True)
            stretches = self._reader.stretches(list(requests))
        x: Any = (as_stored if stored else in_microvolts)(
            stretches, (len(indices), *self.shape[1:])
        )
        if self._transform and not stored:
            x = self._transform(x)
        if not self._positions:
            return x, self.labels(indices)
        names = [self._chosen.recordings[place] for place in recording]
        return x, self.labels(indices), {"recording_id": names, "start_s": start / self.rate_hz}
