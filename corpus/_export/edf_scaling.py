"""Converting stored steps into an EDF's 16-bit values, with the ranges that give microvolts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._export.edf_header import HIGH, LOW, as_field, exact_limits
from szcorpus._signals.layout import Layout

Ranges = tuple[str | None, str | None, int, int, str]
"""The physical minimum and maximum, the digital ones, and a remark if precision was lost."""
_LARGEST_FIELD = 9_999_999
"""The largest number that fits a header field of eight characters, with a sign."""
_IN_ASCII = str.maketrans({"°": "deg", "µ": "u", "μ": "u"})


def in_edf_units(layout: Layout) -> Layout:
    """Switch an extra channel of 10 V or more to mV, as EDF's fields cannot hold it in µV."""
    scale = list(layout.scale)
    offset = list(layout.offset)
    units = []
    for row, unit in enumerate(layout.extra_units, layout.main_rows):
        if unit == "uV" and abs(scale[row] * LOW) + abs(offset[row]) > _LARGEST_FIELD:
            scale[row] /= 1000
            offset[row] /= 1000
            unit = "mV"
        units.append(unit.translate(_IN_ASCII))
    return replace(layout, scale=tuple(scale), offset=tuple(offset), extra_units=tuple(units))


def units_of(layout: Layout) -> list[str]:
    return ["uV"] * layout.main_rows + list(layout.extra_units)


class AsStored:
    """Writes 16-bit steps unchanged. A negative scale is flipped, as some readers dislike it."""

    def __init__(self, layout: Layout) -> None:
        scale = np.array(layout.scale)
        self.flipped = scale < 0
        self.scale = np.abs(scale)
        self.offset = np.array(layout.offset) - scale * self.flipped
        self.least = np.full(len(scale), -2048)
        self.most = np.full(len(scale), 2047)

    def digital(self, steps: NDArray[Any]) -> NDArray[Any]:
        steps[self.flipped] = ~steps[self.flipped]
        self.least = np.minimum(self.least, steps.min(axis=1))
        self.most = np.maximum(self.most, steps.max(axis=1))
        return steps

    def limits(self, row: int) -> Ranges:
        scale, offset = float(self.scale[row]), float(self.offset[row])
        least, most = exact_limits(scale, offset, int(self.least[row]), int(self.most[row]))
        return as_field(least * scale + offset), as_field(most * scale + offset), least, most, ""


class Rescaled:
    """Rescales wider steps to 16 bits, each channel by its own peak.

    The range is symmetric, so that 0 µV is a step and a later ingest rounds to the same ones.
    """

    def __init__(self, layout: Layout, blocks: Iterator[NDArray[Any]]) -> None:
        self.units = units_of(layout)
        self.scale = np.array(layout.scale)[:, None]
        self.offset = np.array(layout.offset)[:, None]
        extremes = np.hstack([np.stack([b.min(axis=1), b.max(axis=1)], 1) for b in blocks])
        peaks = np.abs(extremes * self.scale + self.offset).max(axis=1)
        self.lows = [as_field(-peak - 1, math.floor) for peak in peaks]
        self.step = np.array([[-float(low or -1e7)] for low in self.lows]) / HIGH

    def digital(self, steps: NDArray[Any]) -> NDArray[Any]:
        values = np.rint((steps * self.scale + self.offset) / self.step)
        return np.asarray(values.clip(-HIGH, HIGH))

    def limits(self, row: int) -> Ranges:
        coarser = self.step[row, 0] > abs(self.scale[row, 0])
        low = self.lows[row]
        note = f"Rounded to steps of {self.step[row, 0]:.3g} {self.units[row]}" if coarser else ""
        return low, low and low[1:], -HIGH, HIGH, note
