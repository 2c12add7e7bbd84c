"""Writing an EDF header, and choosing the length of its records."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

ANNOTATIONS = "EDF Annotations"
YEARS = range(1985, 2085)
"""The years that a header can hold."""

_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"
_CHANNEL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_RECORDS_S = (1, 2, 4, 5, 10, 0.5, 0.25, 0.2, 0.125, 0.1, 0.0625, 0.05, 0.03125, 0.015625)


class ChannelHeader(NamedTuple):
    label: str
    transducer: str
    unit: str
    physical_min: str
    physical_max: str
    digital_min: int
    digital_max: int
    prefilter: str
    samples: int


def record_samples(samples: int, rate_hz: float) -> int | None:
    """Return the samples per record that leave the fewest samples over. One second is preferred."""
    exact_sizes = (seconds * rate_hz for seconds in _RECORDS_S)
    sizes = [round(size) for size in exact_sizes if abs(size - round(size)) < 1e-9]
    return min((size for size in sizes if size <= samples), key=lambda n: samples % n, default=None)


def header(
    start: datetime | None,
    equipment: str,
    channels: Sequence[ChannelHeader],
    records: int,
    record_s: float,
) -> bytes:
    """Return a header with an anonymous patient. A date outside 1985 to 2084 is withheld."""
    day = "X"
    if start and start.year in YEARS:
        day = f"{start.day:02}-{_MONTHS[3 * start.month - 3 :][:3]}-{start.year}"
    else:
        start = datetime(1985, 1, 1)
    variant = "EDF+C" if channels[-1].label == ANNOTATIONS else ""
    fields = [(8, 0), (80, "X X X X"), (80, f"Startdate {day} X X {equipment}")]
    fields += [(8, f"{start:%d.%m.%y}"), (8, f"{start:%H.%M.%S}"), (8, 256 * (len(channels) + 1))]
    fields += [(44, variant), (8, records), (8, f"{record_s:g}"), (4, len(channels))]
    for width, values in zip(_CHANNEL_FIELD_WIDTHS, zip(*channels, strict=True), strict=True):
        fields += ((width, value) for value in values)
    fields += [(32, "")] * len(channels)
    return b"".join(str(v).encode("ascii", "replace")[:n].ljust(n) for n, v in fields)
