"""The type and the unit that an export states for each channel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from szcorpus._export.edf_header import LOW
from szcorpus._signals.extra_names import type_of
from szcorpus._signals.layout import Layout
from szcorpus._signals.montage import AVERAGE, BIPOLAR
from szcorpus._signals.reader import Signal
from szcorpus._store.location import Files

_STANDARD_ROWS = {"average": len(AVERAGE), "bipolar": len(BIPOLAR)}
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


def described(
    files: Files, recording: dict[str, Any], channels: Sequence[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Return a recording's rows of the table `channels`, each with its BIDS `type` and `unit`."""
    standard_rows = _STANDARD_ROWS.get(recording["montage"], len(channels))
    rows = [
        channel | {"type": type_of(channel["name"], is_extra=False), "unit": "uV"}
        for channel in channels[:standard_rows]
    ]
    if extras := channels[standard_rows:]:
        layout = in_edf_units(Signal(files, recording["recording_id"]).layout)
        for channel, unit in zip(extras, layout.extra_units, strict=True):
            rows.append(channel | {"type": type_of(channel["name"], is_extra=True), "unit": unit})
    return rows
