"""Pairs of times, masks or probabilities as arrays: in Python, or in `.npy` and `.npz` files."""

import math
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import (
    AnnotationContent,
    AnnotationSet,
    EventArrays,
    RecordingSet,
    durations_between,
    is_frame,
)
from szcorpus._annotations.column_kinds import ROUNDING
from szcorpus._annotations.files import SUFFIXES, files_in
from szcorpus._errors import SzcorpusError, UsageError, counted, first_few
from szcorpus._problems import Problem
from szcorpus._text.numbers import LONGEST_S

_FORMS = "(start, stop) pairs in seconds, (start, stop, confidence) triples, or a boolean mask"


class Arrays(Mapping[str, NDArray[Any]]):
    """Arrays by the name of their recording. Each is loaded on every use, to save memory."""

    def __init__(self, shown: str, loaders: Mapping[str, Callable[[], Any]]) -> None:
        self.shown = shown
        self.is_one = False
        """Whether it is a single array, which names no recording."""
        self.problems: list[Problem] = []
        self._loaders = loaders

    def __getitem__(self, name: str) -> NDArray[Any]:
        array = as_array(self._loaders[name]())
        if array.dtype.kind == "f":  # a mean of ones may pass 1 by its last bit
            clipped = array.clip(0, 1)
            array = np.where(np.abs(array - clipped) < ROUNDING, clipped, array)
        return array.ravel() if array.ndim > 1 and 1 in array.shape[-1:] else array

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaders)

    def __len__(self) -> int:
        return len(self._loaders)

    def are_masks(self) -> bool:
        """Return whether every array holds only 0 and 1, or else pairs of times."""
        return all(
            _is_binary(array) or (array.ndim == 2 and not _are_fractions(array))
            for array in self.values()
        )

    def are_floats(self) -> bool:
        return all(array.dtype.kind == "f" and array.ndim == 1 for array in self.values())

    def recordings(self) -> RecordingSet:
        form: Any = "one" if self.is_one else "files"
        return RecordingSet(self.shown, form, list(self), problems=self.problems)

    def as_masks(self, rate: float | None) -> AnnotationSet:
        masks = open_in_memory(self["recording"] if self.is_one else self, self.shown, rate)
        masks.problems = self.problems
        return masks

    def probabilities(
        self, name: str, recording_id: str, duration_s: float, rate: float, tolerance: float
    ) -> NDArray[Any]:
        """Return one array, after checking that it has a probability for all of its recording."""
        values = self[name]
        where = f"{self.shown}: {name}" + ("" if name == recording_id else f" ({recording_id})")
        if values.ndim == 2 and len(values) == 1:
            values = values[0]
        if values.ndim != 1 or values.dtype.kind not in "biuf":
            raise SzcorpusError(
                f"{where} has the shape {values.shape}; expected one row of probabilities "
                "(of a softmax, give the seizure's column alone)"
            )
        if abs(len(values) / rate - duration_s) >= max(1, 1 / rate) + tolerance or not len(values):
            raise SzcorpusError(
                f"{where} has {counted(len(values), 'value')}, and expected "
                f"{round(duration_s * rate):,} for {duration_s:g} s at a rate of {rate:g} (for "
                "windows that overlap, give a table with their times)"
            )
        is_valid = (values >= 0) & (values <= 1)
        if not is_valid.all():
            index = int(is_valid.argmin())
            hint = "" if np.isnan(values[index]) else " (for logits, apply a sigmoid first)"
            raise SzcorpusError(
                f"{where} has {values[index]:g} at {index / rate:g} s, "
                f"expected a probability from 0 to 1{hint}"
            )
        return values


def as_array(values: Any) -> NDArray[Any]:
    """Return a list, array or tensor as numbers, or else an empty array of objects."""
    if hasattr(values, "detach"):  # NumPy has no bfloat16
        values = values.detach().cpu()
        values = values.float() if values.is_floating_point() else values
    try:
        if isinstance(values, np.ma.MaskedArray) and values.mask.any():
            values = np.where(values.mask, np.nan, values.data)
        array = np.asarray(values)
        return array if array.dtype.kind in "biuf" else array.astype(np.float64)
    except (OverflowError, TypeError, ValueError):
        return np.empty((0, 0, 0), object)


def open_arrays(source: Any, rate: float | None) -> Arrays | None:
    """Return the arrays of the source, or None if it has another form."""
    if isinstance(source, str | os.PathLike):
        arrays = _open_path(Path(source), rate)
    elif rate is None or is_frame(source):
        return None
    elif isinstance(source, Mapping):
        arrays = Arrays("hypothesis", {str(name): partial(source.get, name) for name in source})
    else:
        arrays = Arrays("hypothesis", {"recording": lambda: source})
        arrays.is_one = True
    has_rate = isinstance(rate, int | float | np.number) and 0 < rate < math.inf
    if arrays is not None and not has_rate:
        detail = "" if rate is None else f", not {rate!r}"
        raise UsageError(f"{arrays.shown}: arrays need --rate, their values a second{detail}")
    return arrays


def _open_path(path: Path, rate: float | None) -> Arrays | None:
    if path.is_file() and path.suffix.lower() == ".npy":
        return Arrays(str(path), {path.stem: partial(_load, path)})
    if path.is_file() and path.suffix.lower() == ".npz":
        return Arrays(str(path), {name: partial(_load, path, name) for name in _load(path)})
    if not path.is_dir():
        return None
    files = files_in(path)
    names = [name for name in files if name.lower().endswith(".npy")]
    has_annotations = any(name.lower().endswith(SUFFIXES) for name in files)
    if not names or (has_annotations and rate is None):
        return None
    arrays = Arrays(str(path), {name[:-4]: partial(_load, path / name) for name in names})
    if others := [name for name in files if name.lower().endswith((*SUFFIXES, ".npz"))]:
        message = f"{path}: it also has {first_few(others, 3)}"
        outcome = "read the .npy files alone"
        arrays.problems.append(Problem("unread-file", message, outcome, fails_strict=False))
    return arrays


def _load(path: Path, member: str | None = None) -> Any:
    """Return an array, or the names in an archive. A pickle is refused: it could run code."""
    try:
        with path.open("rb") as file:
            loaded = np.load(file, allow_pickle=False)
            if isinstance(loaded, np.ndarray):
                return loaded
            return loaded.files if member is None else loaded[member]
    except (EOFError, OSError, ValueError, zipfile.BadZipFile) as error:
        cause = "it is not a plain array" if "pickle" in str(error) else error
        raise SzcorpusError(f"{path}: not a readable NumPy file ({cause})") from None


def _is_binary(array: NDArray[Any]) -> bool:
    return array.dtype == bool or bool(((array == 0) | (array == 1)).all())


def _are_fractions(array: NDArray[Any]) -> bool:
    """Return whether it looks like a softmax, or like one row in a batch of one."""
    return bool(array.size > 3 and ((array >= 0) & (array <= 1)).all())


def open_in_memory(source: Any, shown: str, rate: float | None) -> AnnotationSet:
    is_by_recording = isinstance(source, Mapping)
    recordings = source if is_by_recording else {"recording": source}
    parts = [np.empty((0, 4))]
    durations = []
    for index, (name, values) in enumerate(recordings.items()):
        spans, duration = _spans(values, f"{shown}[{name!r}]" if is_by_recording else shown, rate)
        parts.append(np.column_stack([np.full(len(spans), index), spans]))
        durations.append(duration)
    indexes, start, stop, confidence = np.concatenate(parts).T
    index = indexes.astype(np.int64)
    length = durations_between(start, stop)
    # A corpus stores onset and duration, whose sum must not fall short of a mask's last sample.
    is_too_short = (start + length < stop) & ~np.isnan(durations)[index]
    length = np.where(is_too_short, stop - start + np.spacing(stop), length)
    seizures = EventArrays(index, start, length, stop, confidence)
    content = AnnotationContent(seizures, np.array(durations, np.float64))
    names = list(map(str, recordings))
    has_masks = not np.isnan(durations).all()
    form: Any = "files" if is_by_recording else "one"
    return AnnotationSet(shown, form, names, has_masks=has_masks, read=lambda _: content)


def _spans(values: Any, shown: str, rate: float | None) -> tuple[NDArray[Any], float]:
    """Return rows of start, stop and confidence, and the duration if a mask gives it."""
    try:
        array = np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
        array = array if array.dtype == bool else array.astype(np.float64)
    except (OverflowError, TypeError, ValueError):
        raise SzcorpusError(f"{shown}: expected {_FORMS}") from None
    duration = math.nan
    if array.size == 0:
        array = np.empty((0, 2))
    elif array.ndim == 1:
        if array.dtype != bool and not np.isin(array, (0, 1)).all():
            hint = "(add_run takes probabilities, with rate=)"
            raise SzcorpusError(f"{shown}: a mask holds only 0 and 1 {hint}; expected {_FORMS}")
        if rate is None or not 0 < rate < math.inf:
            raise UsageError(f"{shown}: a mask needs rate=, its samples per second")
        edges = np.flatnonzero(np.diff(array.astype(bool), prepend=False, append=False))
        duration = float(_seconds(np.array([len(array)]), rate)[0])
        array = _seconds(edges, rate).reshape(-1, 2)
    elif array.ndim != 2 or array.shape[1] not in (2, 3) or array.dtype == bool:
        raise SzcorpusError(f"{shown}: it has the shape {array.shape}; expected {_FORMS}")
    is_valid = (np.abs(array[:, :2]) < LONGEST_S).all(axis=1) & (array[:, 0] <= array[:, 1])
    if not is_valid.all():
        row = int(is_valid.argmin())
        raise SzcorpusError(
            f"{shown}[{row}] is ({array[row, 0]:g}, {array[row, 1]:g}), "
            "expected a finite start and a stop no earlier, in seconds"
        )
    if (is_infinite := np.isinf(array[:, 2:])).any():
        row = int(is_infinite.argmax())
        raise SzcorpusError(f"{shown}[{row}]: the confidence is infinite, expected a number")
    return np.column_stack([array, np.full(len(array), math.nan)])[:, :3], duration


def _seconds(samples: NDArray[Any], rate: float) -> NDArray[np.float64]:
    """Return times that map back to the same samples. 29 / 100 * 100 is just under 29."""
    seconds = samples / rate
    return np.asarray(np.where(seconds * rate < samples, np.nextafter(seconds, math.inf), seconds))
