"""Let a model predict without labels, and turn its output into a probability for each second."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.arrays import as_array
from szcorpus._annotations.column_kinds import ROUNDING
from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problem
from szcorpus._store.learned_labels import BY_CHANNEL
from szcorpus.loaders import Windows
from szcorpus.loaders._windows import source_of
from szcorpus.queries._traces.trace import VALUES_AT_ONCE, Trace, by_second

_TRIAL_ROWS = 1000
_FEWEST_TO_CORRELATE = 20
_OPPOSED = -0.7
_SEIZURE_ONLY = "only the probability of seizure, as in probabilities[:, 1]"
_STATE_TIME = (
    "If they are evenly spaced over the window's time, say so with the shape [window, 1, time], "
    "as in probabilities[:, None, :]"
)


def predicted(
    name: str, instance: Any, windows: Windows, causal: bool
) -> tuple[list[Trace], int | None]:
    """Return a trace for each span, and the number of values a window, if those may be classes.

    A window's values are evenly spaced over it. With `causal` only the last counts, from the
    window's end: the model has seen the whole window before it gives any of them.
    """
    if not len(windows):
        return [], None
    answer = as_array(instance.predict(windows))
    values = _by_window(name, answer, windows)
    width = values.shape[1]
    if width > 1 and len(values) > 1 and _is_softmax(values):
        raise SzcorpusError(
            f"{name}.predict gave {width} values for each window that add up to 1, as for "
            f"classes; expected {_SEIZURE_ONLY}"
        )
    unclear_width = None
    if width > 1 and not _states_time(answer, windows):
        _refuse_channels_and_types(name, width, windows)
        unclear_width = width if _may_be_classes(values, windows) else None
    return _traces(name, values, windows, causal), unclear_width


def unclear_rows_problem(name: str, width: int) -> Problem:
    caveat = f"its {width} values for each window were read as values over time, and may be classes"
    outcome = f"if they are, return {_SEIZURE_ONLY}. {_STATE_TIME}"
    return Problem("unclear-output", f"{name}.predict: {caveat}", outcome, caveat, False)


def _traces(name: str, values: NDArray[Any], windows: Windows, causal: bool) -> list[Trace]:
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
        seconds = by_second(index.first[span] / rate, index.last[span] / rate, causal)
        end = index.ends[span]
        for first in range(end - index.counts[span], end, at_once):
            numbers = np.arange(first, min(first + at_once, end))
            starts_s = (index.locate(numbers).start[:, None] / rate + offsets_s).ravel()
            block = values[numbers].ravel()
            _check_range(name, block, recording, starts_s)
            counted = slice(per_window - 1, None, per_window) if causal else slice(None)
            seconds.add(starts_s[counted], value_s, block[counted].clip(0, 1))
        traces.append(seconds.trace(recording))
    return traces


def _by_window(name: str, answer: NDArray[Any], windows: Windows) -> NDArray[Any]:
    """Check the shape of a model's output, and return it as `[window, value]`."""
    sizes = [size for size in answer.shape[1:] if size != 1]
    if answer.shape[:1] != (len(windows),) or len(sizes) > 1 or not answer.size:
        actual = "no array of numbers" if answer.dtype == object else f"the shape {answer.shape}"
        raise SzcorpusError(
            f"{name}.predict gave {actual}; expected a probability from 0 to 1 for each of "
            f"{len(windows):,} windows, or a row of them for each"
        )
    return answer.reshape(len(windows), -1)


def _states_time(answer: NDArray[Any], windows: Windows) -> bool:
    """Return whether the rows are declared to run over time, by their shape or by the labels'."""
    if answer.ndim > 2 and answer.shape[-1] > 1:
        return True
    source = source_of(windows)
    return source.labels in ("seconds", "samples") and windows.labels([0]).size == answer[0].size


def _is_softmax(values: NDArray[Any]) -> bool:
    """Return whether each row adds up to 1. Constant output means the same either way."""
    for rows in (values[:_TRIAL_ROWS], values):
        if not np.allclose(rows.sum(axis=1), 1, atol=1e-2):
            return False
    return bool(values.min() != values.max())


def _refuse_channels_and_types(name: str, width: int, windows: Windows) -> None:
    is_by_channel = source_of(windows).labels == BY_CHANNEL and width == len(windows.channels)
    if width == _seconds(windows) and not is_by_channel:
        return  # it may as well be a value for each second, and is marked
    if width == len(windows.channels):
        axis, example = "channels", "probabilities.max(axis=1)"
    elif width == len(windows.types):
        axis, example = "classes", "1 - probabilities[:, 0]"
    else:
        return
    raise SzcorpusError(
        f"{name}.predict gave {width} values for each window, and there are {width} {axis}. If "
        f"they are the {axis}', return one for each window, as in {example}. {_STATE_TIME}"
    )


def _seconds(windows: Windows) -> float:
    return float(windows.shape[2] / windows.rate_hz)


def _may_be_classes(values: NDArray[Any], windows: Windows) -> bool:
    """Guess whether the columns are classes: background would fall as the others rise."""
    width, window_s = values.shape[1], _seconds(windows)
    is_pair = width == 2 and window_s != 2
    fits_no_time = bool(width % window_s and window_s % width)
    fits_an_axis = width in (len(windows.channels), len(windows.types))
    if is_pair or fits_no_time or fits_an_axis:
        return True
    if source_of(windows).labels == "type" or _is_softmax(values):
        return True
    if len(values) < _FEWEST_TO_CORRELATE:
        return False
    totals = values.sum(axis=1, dtype=float)
    return any(_move_apart(column, totals - column) for column in (values[:, 0], values[:, -1]))


def _move_apart(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """Return whether two series are strongly anti-correlated, by more than rounding errors."""
    with np.errstate(all="ignore"):  # a value that is not finite is refused later
        both_vary = first.std(dtype=float) > ROUNDING and second.std() > ROUNDING
        return bool(both_vary and np.corrcoef(first, second)[0, 1] < _OPPOSED)


def _check_range(name: str, values: NDArray[Any], recording: str, starts_s: NDArray[Any]) -> None:
    is_valid = (values >= -ROUNDING) & (values <= 1 + ROUNDING)
    if not is_valid.all():
        place = int(is_valid.argmin())
        raise SzcorpusError(
            f"{name}.predict gave {values[place]:.7g} at {starts_s[place]:g} s of {recording}; "
            "expected a probability from 0 to 1"
        )
