"""Build a batch from decoded windows, in microvolts or as stored integers, and take one apart."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import UsageError
from szcorpus.loaders._reader import DecodedWindow

Batch = tuple[Any, ...]
"""A batch is x and y, and the windows' positions if they were asked for."""


def in_microvolts(
    windows: Iterable[DecodedWindow], shape: tuple[int, int, int]
) -> NDArray[np.float32]:
    """Scale the windows one at a time, so that each stays in the processor's cache."""
    x = np.empty(shape, np.float32)
    for place, channel_map, steps in windows:
        channel_map.microvolts(steps, x[place])
    return x


class StepBatch(NamedTuple):
    """With v = steps × scale + offset, a window is v[plus] − v[minus] up to its length, then 0.

    Each field has a row per window. `minus` is -1 where nothing is subtracted. `plus` and `minus`
    are empty if all windows are wanted as stored, and `lengths` is if none is padded.
    """

    steps: Any
    scale: Any
    offset: Any
    plus: Any
    minus: Any
    lengths: Any


def as_steps(windows: Iterable[DecodedWindow], shape: tuple[int, int, int]) -> StepBatch:
    decoded = list(windows)
    count, channels, samples = shape
    if any(window.channel_map.weights is not None for window in decoded):
        # These channels need more than one subtraction, so they go as finished microvolts.
        ones = np.ones((count, channels, 1), np.float32)
        unused = np.empty(0, np.int64)
        x = in_microvolts(decoded, shape)
        return StepBatch(x, ones, np.zeros_like(ones), unused, unused, unused)
    most_rows = max(window.channel_map.rows for window in decoded)
    dtype = np.result_type(*{window.steps.dtype for window in decoded})
    steps = np.zeros((count, most_rows, samples), dtype)
    scale, offset = np.zeros((2, count, most_rows, 1), np.float32)
    plus, minus = np.full((2, count, channels), -1)
    lengths = np.zeros(count, np.int64)
    for place, channel_map, stored in decoded:
        rows = channel_map.rows
        lengths[place] = stored.shape[1]
        steps[place, :rows, : lengths[place]] = stored[:rows]
        scale[place, :rows] = channel_map.scale
        offset[place, :rows] = channel_map.offset
        plus[place] = channel_map.plus
        if channel_map.minus is not None:
            minus[place] = channel_map.minus
    if all(window.channel_map.as_stored for window in decoded):
        plus, minus = plus[:0], minus[:0]
    if lengths.min() == samples:
        lengths = lengths[:0]
    return StepBatch(steps, scale, offset, plus, minus, lengths)


def map_leaves(change: Callable[[Any], Any], value: Any) -> Any:
    """Apply `change` to each value within the containers that a `transform` may return."""
    if isinstance(value, Mapping):
        return {key: map_leaves(change, item) for key, item in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return type(value)(*(map_leaves(change, item) for item in value))
    if isinstance(value, tuple):
        return tuple(map_leaves(change, item) for item in value)
    if isinstance(value, list):
        return [map_leaves(change, item) for item in value]
    return change(value)


def split_batch(x: Any, count: int) -> list[Any]:
    """Split x into a part for each window. A list has an item for each, and an array a row."""
    if isinstance(x, Mapping):
        parts = {key: split_batch(item, count) for key, item in x.items()}
        return [{key: part[place] for key, part in parts.items()} for place in range(count)]
    if isinstance(x, tuple):
        rows = zip(*(split_batch(item, count) for item in x), strict=True)
        return [type(x)(*row) if hasattr(x, "_fields") else row for row in rows]
    shape = (len(x),) if isinstance(x, list) else getattr(x, "shape", ())
    if not shape or shape[0] != count:
        actual = f"{shape[0]} rows" if shape else f"a {type(x).__name__}"
        raise UsageError(
            f"transform gave {actual} for {count} windows; each array that it returns needs a row "
            "for each window, alone or in a tuple or a dict"
        )
    return [x[place] for place in range(count)]
