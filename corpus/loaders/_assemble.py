"""Putting stretches together as a batch: in microvolts, or as stored for a device to scale."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus.loaders._reader import Stretch


def in_microvolts(stretches: Iterable[Stretch], shape: tuple[int, int, int]) -> NDArray[np.float32]:
    """Window by window, so that each is scaled while it is in the processor's cache."""
    x = np.empty(shape, np.float32)
    for place, channel_map, blocks in stretches:
        channel_map.microvolts(blocks, x[place])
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


def as_stored(stretches: Iterable[Stretch], shape: tuple[int, int, int]) -> StepBatch:
    items = [stretch[1:] for stretch in sorted(stretches, key=lambda stretch: stretch[0])]
    rows = max(len(channel_map.scale) for channel_map, _ in items)
    dtype = np.result_type(*{blocks[0].dtype for _, blocks in items})
    steps = np.zeros((shape[0], rows, shape[2]), dtype)
    scale, offset = np.zeros((2, shape[0], rows, 1), np.float32)
    plus, minus = np.full((2, *shape[:2]), -1)
    lengths = np.zeros(shape[0], np.int64)
    for i, (channel_map, blocks) in enumerate(items):
        own, lengths[i] = len(channel_map.scale), sum(block.shape[1] for block in blocks)
        np.concatenate(blocks, axis=1, out=steps[i, :own, : lengths[i]])
        scale[i, :own], offset[i, :own], plus[i] = (
            channel_map.scale,
            channel_map.offset,
            channel_map.plus,
        )
        if channel_map.minus is not None:
            minus[i] = channel_map.minus
    picked = 0 if all(channel_map.as_stored for channel_map, _ in items) else shape[0]
    padded = shape[0] if lengths.min() < shape[2] else 0
    return StepBatch(steps, scale, offset, plus[:picked], minus[:picked], lengths[:padded])
