"""`Windows`: any window of the chosen spans, by its number."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, choice, unknown, warn
from szcorpus._signals.chunks import read_microvolts, slice_between
from szcorpus._signals.derive import MontageLike, as_montage, montage_name
from szcorpus.loaders._assemble import Batch, as_steps, in_microvolts, split_batch
from szcorpus.loaders._channel_shares import ChannelShares
from szcorpus.loaders._faults import SkippedWindows, fault_spans
from szcorpus.loaders._index import WindowIndex
from szcorpus.loaders._labellers import NextSeizures, SeizureTypes
from szcorpus.loaders._reader import DecodedWindow, Reader
from szcorpus.loaders._selection import DataRequest, Ints, select
from szcorpus.loaders._source import Labeller, WindowSource

if TYPE_CHECKING:  # so that type checkers accept it for a DataLoader, without importing PyTorch
    import polars as pl
    from torch.utils.data import Dataset

    TorchDataset = Dataset[Batch]
else:

    class TorchDataset: ...


LABEL_KINDS = ("window", "seconds", "samples", "channels", "type", "next-seizure")


class Windows(TorchDataset):
    """Windows of EEG with their labels, as a dataset for NumPy or PyTorch.

    No window crosses the end of a recording, or of a span of a split.

    Args:
        corpus: The corpus, or its folder.
        datasets: The datasets to use. By default, all of them, if their electrodes are placed
            alike.
        split: The split to take the spans from.
        fold: The fold of that split.
        role: `"train"`, `"validation"` or `"test"`.
        recordings: Use only these recordings.
        length: The length of a window, in seconds.
        step: The seconds from one window's start to the next. By default, `length`.
        montage: `"bipolar"`, `"tcp"` or a list of pairs. By default, as stored.
        channels: The channels to use, from the montage or from the extra channels.
        labels: `"window"` gives the share of seizure in each window, and `"seconds"` the share in
            each second. `"samples"` gives 0 or 1 for each sample, `"type"` an index into `types`,
            and `"next-seizure"` the seconds until the next seizure. A label is NaN if any of its
            time is unlabelled. A split never includes such time. `"channels"` gives the share on
            each channel, which is also NaN where the labels do not say if a seizure is on it.
        threshold: Turn each share into 1 if it is above 0 and reaches this value, or else into 0.
        transform: A function that is applied to the `x` of each batch.
        positions: Add a third item to each batch: a dict of `recording_id` and `start_s`.
        pad: End each span with a window that is padded with zeros, so that no sample is left out.
        signal: A preprocessed signal to read in place of the ingested one.
        types: The seizure types for `labels="type"`. By default, all those in the corpus.
        skip_faults: Leave out the windows in which a fault touches one of their channels, and say
            how many those are. The test and validation roles keep all their windows.

    Example:
        windows = sz.Windows(corpus, split="siena-loso", fold=0, role="train", length=4, step=2)
        x, y = windows.batch([0, 1, 2])
    """

    _with_labels = True
    """False for the windows that a model predicts on. Loaders keep those in order."""
    _given_spans: Any = None
    """A frame of spans for a model to work on, in place of a role's."""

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
        montage: MontageLike | None = None,
        channels: Sequence[str] | None = None,
        labels: str = "window",
        threshold: float | None = None,
        transform: Callable[[Any], Any] | None = None,
        positions: bool = False,
        pad: bool = False,
        signal: str | None = None,
        types: Sequence[str] | None = None,
        skip_faults: bool = False,
    ) -> None:
        _check_labels(labels, threshold, types)
        catalog = catalog_of(corpus)
        if isinstance(datasets, str):
            datasets = [datasets]
        if isinstance(recordings, str):
            recordings = [recordings]
        request = DataRequest(datasets, recordings, split, fold, role, as_montage(montage), signal)
        request = request._replace(spans=self._given_spans)
        selection = select(catalog, request, self._with_labels)
        rate = selection.rate_hz
        if step is None:
            step = length
        for name, seconds in (("length", length), ("step", step)):
            if not 1 - 1e-9 <= seconds * rate < 1e12:
                raise UsageError(f"{name} is {seconds}, expected seconds, {1 / rate:g} or more")
        index = WindowIndex(selection, math.floor(length * rate + 0.5), step * rate, pad)
        reader = Reader(catalog.files, selection, channels)
        labeller: Labeller | None = None
        if labels == "channels":
            labeller = ChannelShares(catalog, index, reader, self._with_labels)
        elif labels == "type":
            labeller = SeizureTypes(catalog, selection, index, types, self._with_labels)
        elif labels == "next-seizure" and self._with_labels:
            labeller = NextSeizures(catalog, request, selection, index)
        self._source = WindowSource(
            selection,
            index,
            reader,
            has_labels=self._with_labels,
            labels=labels,
            labeller=labeller,
            threshold=threshold,
            transform=transform,
            positions=positions,
        )
        if skip_faults and role in ("test", "validation"):
            warn(f"skip_faults has no effect on the {role} role, as all of its time is scored")
        elif skip_faults:
            self._source.skip(fault_spans(catalog, selection, self.channels))

    @property
    def skipped(self) -> SkippedWindows:
        """How many `windows`, and of those `seizure_windows`, were left out by `skip_faults`."""
        return self._source.skipped

    @property
    def rate_hz(self) -> float:
        return self._source.selection.rate_hz

    @property
    def step(self) -> float:
        """The seconds from one window's start to the next one's."""
        return self._source.index.step / self.rate_hz

    @property
    def montage(self) -> str:
        """The name of the montage, or `pairs` for a list of pairs."""
        return montage_name(self._source.selection.montage)

    @property
    def types(self) -> list[str]:
        """With `labels="type"`, what each label stands for. The first is background."""
        labeller = self._source.labeller
        return list(labeller.names) if isinstance(labeller, SeizureTypes) else []

    @property
    def channels(self) -> list[str]:
        return list(self._source.reader.channels or ())

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of windows, channels and samples."""
        return len(self), len(self.channels), self._source.index.length

    @property
    def recordings(self) -> pl.DataFrame:
        """The `recording_id`, `duration_s` and `signal_hash` of each recording, in order.

        The hash changes whenever the samples do, so it suits a cache's key.
        """
        import polars as pl

        selection = self._source.selection
        names = pl.DataFrame({"recording_id": selection.recordings})
        hashes = pl.Series(selection.signal_hashes)
        return names.with_columns(duration_s=selection.samples / self.rate_hz, signal_hash=hashes)

    @property
    def spans(self) -> pl.DataFrame:
        """The `recording_id`, `start_s` and `stop_s` of each span, in order.

        The column `windows` counts its windows, and `first_window` is the number of the first.
        With `skip_faults`, each run of windows between two faults is a span.
        """
        index = self._source.index
        spans = self._as_frame(index.recording, index.first, index.last)
        return spans.with_columns(first_window=index.ends - index.counts, windows=index.counts)

    def __len__(self) -> int:
        return self._source.index.total

    def __repr__(self) -> str:
        return "Windows({:,} of {} channels × {} samples)".format(*self.shape)

    def batch(self, indices: ArrayLike) -> tuple[Any, ...]:
        """Read the windows with these numbers.

        Returns:
            `x` in microvolts, with the shape `[window, channel, sample]`, and the labels `y`.
            Both are float32.
        """
        return make_batch(self, self._checked(indices))

    def labels(self, indices: ArrayLike | None = None) -> NDArray[np.float32]:
        """Return the labels of these windows, or of all windows. No signal is read."""
        return self._source.labels_of(self._checked(indices)).astype(np.float32)

    def locate(self, indices: ArrayLike | None = None) -> pl.DataFrame:
        """Return the `recording_id`, `start_s` and `stop_s` of these windows, without padding."""
        return self._as_frame(*self._source.index.locate(self._checked(indices)))

    def read(
        self, recording_id: str, start: float = 0, stop: float | None = None
    ) -> NDArray[np.float32]:
        """Read the seconds from `start` to `stop` of a recording, as `[channel, sample]`.

        Use it for filters and features that need more than one window. It returns the channels of
        the windows, and applies no `transform`.
        """
        if recording_id not in self._places:
            fault = unknown("recording", recording_id, self._places)
            raise SzcorpusError(f"these windows: {fault}")
        signal, channel_map = self._source.reader.opened(self._places[recording_id])
        return read_microvolts(slice_between(signal, start, stop), channel_map)

    def __getitem__(self, index: int) -> tuple[Any, ...]:
        return self.__getitems__([index])[0]

    def __getitems__(self, indices: Sequence[int]) -> list[tuple[Any, ...]]:
        """Read a batch in one call, for PyTorch's `DataLoader`."""
        return split_batch(self.batch(indices), len(indices))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self._source.selection.recordings)}

    def _as_frame(self, recording: Ints, start: Ints, stop: Ints) -> pl.DataFrame:
        import polars as pl

        names = pl.Series(self._source.selection.recordings).gather(recording)
        times = {"start_s": start / self.rate_hz, "stop_s": stop / self.rate_hz}
        return pl.DataFrame({"recording_id": names, **times})

    def _checked(self, indices: ArrayLike | None) -> Ints:
        """Return the window numbers as an array. A negative one counts from the end."""
        if indices is None:
            return np.arange(len(self))
        numbers = np.asarray(indices)
        if numbers.ndim != 1 or (numbers.size and numbers.dtype.kind not in "iu"):
            raise UsageError("expected a list of window numbers")
        outside = numbers[(numbers < -len(self)) | (numbers >= len(self))]
        if len(outside):
            raise IndexError(f"there is no window {outside[0]}; there are {len(self):,}")
        numbers = numbers.astype(np.int64)
        return np.where(numbers < 0, numbers + len(self), numbers)


def _check_labels(labels: str, threshold: float | None, types: Sequence[str] | None) -> None:
    choice("kind of labels", labels, LABEL_KINDS)
    if threshold is not None and not 0 <= threshold <= 1:
        raise UsageError(f"threshold is {threshold}, expected a share from 0 to 1")
    if threshold is not None and labels in ("samples", "next-seizure"):
        raise UsageError(f'a threshold is for shares, and labels="{labels}" has none')
    if types is not None and labels != "type":
        raise UsageError('types is for labels="type"')


def source_of(windows: Windows) -> WindowSource:
    return windows._source  # noqa: SLF001  (the one way in for the samplers and loaders)


def make_batch(
    windows: Windows,
    numbers: Ints,
    decoded: Iterable[DecodedWindow] | None = None,
    *,
    for_device: bool = False,
) -> Batch:
    """Build a batch. The windows are read unless `decoded` has them, and a device scales them."""
    source = source_of(windows)
    located = source.index.locate(numbers)
    if decoded is None:
        decoded = source.reader.windows(located)
    shape = (len(numbers), *windows.shape[1:])
    x: Any = as_steps(decoded, shape) if for_device else in_microvolts(decoded, shape)
    if source.transform and not for_device:
        x = source.transform(x)
    y = windows.labels(numbers)
    if not source.positions:
        return x, y
    names = [source.selection.recordings[place] for place in located.recording]
    return x, y, {"recording_id": names, "start_s": located.start / windows.rate_hz}
