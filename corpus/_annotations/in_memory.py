"""Reading events from Python objects: `(start, stop)` pairs or a mask, alone or by recording."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import (
    AnnotationContent,
    AnnotationSet,
    EventArrays,
    durations_between,
)
from szcorpus._errors import SzcorpusError, UsageError
from szcorpus._text.numbers import LONGEST_S

_FORMS = "(start, stop) pairs in seconds, (start, stop, confidence) triples, or a boolean mask"


def open_in_memory(source: Any, shown: str, rate: float | None) -> AnnotationSet:
    is_by_recording = isinstance(source, Mapping)
    recordings = source if is_by_recording else {"recording": source}
    parts = [np.empty((0, 4))]
    durations = []
    has_masks = False
    for index, (name, values) in enumerate(recordings.items()):
        spans, duration = _spans(values, f"{shown}[{name!r}]" if is_by_recording else shown, rate)
        parts.append(np.column_stack([np.full(len(spans), index), spans]))
        durations.append(duration)
        has_masks |= not math.isnan(duration)
    indexes, start, stop, confidence = np.concatenate(parts).T
    index = indexes.astype(np.int64)
    length = durations_between(start, stop)
    # A corpus stores onset and duration, whose sum must not fall short of a mask's last sample.
    is_too_short = (start + length < stop) & ~np.isnan(durations)[index]
    length = np.where(is_too_short, stop - start + np.spacing(stop), length)
    seizures = EventArrays(index, start, length, stop, confidence)
    content = AnnotationContent(seizures, np.array(durations, np.float64))
    names = list(map(str, recordings))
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
