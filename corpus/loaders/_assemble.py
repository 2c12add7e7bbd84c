"""Putting stretches together as a batch: in microvolts, or as stored for a device to scale."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus.loaders._reader import Stretch


def in_microvolts(stretches: Iterable[Stretch], shape: tuple[int, int, int]) -> NDArray[np.float32]:
    """Window by window, so that each is scaled while it is in the processor's cache."""
    x = np.empty(shape, np.float32)
    for place, view, pieces in stretches:
        view.microvolts(pieces, x[place])
    return x


class Stored(NamedTuple):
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


def as_stored(stretches: Iterable[Stretch], shape: tuple[int, int, int]) -> Stored:
    items = [stretch[1:] for stretch in sorted(stretches, key=lambda stretch: stretch[0])]
    rows = max(len(view.scale) for view, _ in items)
    dtype = np.result_type(*{pieces[0].dtype for _, pieces in items})
    steps = np.zeros((shape[0], rows, shape[2]), dtype)
    scale, offset = np.zeros((2, shape[0], rows, 1), np.float32)
    plus, minus = np.full((2, *shape[:2]), -1)
    lengths = np.zeros(shape[0], np.int64)
    for i, (view, pieces) in enumerate(items):
        own, lengths[i] = len(view.scale), sum(piece.shape[1] for piece in pieces)
        np.concatenate(pieces, axis=1, out=steps[i, :own, : lengths[i]])
        scale[i, :own], offset[i, :own], plus[i] = view.scale, view.offset, view.plus
        if view.minus is not None:
            minus[i] = view.minus
    picked = 0 if all(view.as_stored for view, _ in items) else shape[0]
    padded = shape[0] if lengths.min() < shape[2] else 0
    return Stored(steps, scale, offset, plus[:picked], minus[:picked], lengths[:padded])
