"""Letting a model predict without labels, and giving a probability for each second."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError
from szcorpus.loaders import Windows
from szcorpus.loaders._windows import source_of
from szcorpus.queries._traces.trace import VALUES_AT_ONCE, SecondMeans, Trace, as_array


def predicted(name: str, instance: Any, windows: Windows) -> list[Trace]:
    """A trace for each span. A window's values are evenly spaced over it."""
    if not len(windows):
        return []
    values = _by_window(name, as_array(instance.predict(windows)), windows)
    source = source_of(windows)
    index = source.index
    rate = windows.rate_hz
    per_window = values.shape[1]
    value_s = index.length / rate / per_window
    offsets_s = np.arange(per_window) * value_s
    at_once = max(1, int(VALUES_AT_ONCE / max(per_window, index.length / rate)))

    traces = []
    for span in np.flatnonzero(index.counts):
        recording = source.selection.recordings[index.recording[span]]
        means = SecondMeans(index.first[span] / rate, index.last[span] / rate)
        end = index.ends[span]
        for first in range(end - index.counts[span], end, at_once):
            numbers = np.arange(first, min(first + at_once, end))
            starts_s = (index.locate(numbers).start[:, None] / rate + offsets_s).ravel()
            some = values[numbers].ravel()
            _check_range(name, some, recording, starts_s)
            means.add(starts_s, value_s, some)
        traces.append(means.trace(recording))
    return traces


def _by_window(name: str, answer: NDArray[Any], windows: Windows) -> NDArray[Any]:
    """`[window, value]`."""
    sizes = [size for size in answer.shape[1:] if size != 1]
    if answer.shape[:1] != (len(windows),) or len(sizes) > 1 or not answer.size:
        found = "no array of numbers" if answer.dtype == object else f"the shape {answer.shape}"
        raise SzcorpusError(
            f"{name}.predict gave {found}; expected one from 0 to 1 for each of "
            f"{len(windows):,} windows, or a row of them for each"
        )
    values = answer.reshape(len(windows), -1)
    some = values[:1000]
    if sizes and len(some) > 1 and np.ptp(some) and np.allclose(some.sum(axis=1), 1, atol=1e-2):
        raise SzcorpusError(
            f"{name}.predict gave {sizes[0]} values for each window that add up to 1, as for "
            "classes; expected the seizure's alone, as in probabilities[:, 1]"
        )
    return values


def _check_range(name: str, values: NDArray[Any], recording: str, starts_s: NDArray[Any]) -> None:
    is_sound = (values >= 0) & (values <= 1)
    if not is_sound.all():
        place = int(is_sound.argmin())
        raise SzcorpusError(
            f"{name}.predict gave {values[place]:g} at {starts_s[place]:g} s of {recording}; "
            "expected one from 0 to 1"
        )
