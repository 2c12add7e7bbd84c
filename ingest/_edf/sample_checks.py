"""Checking what a header says against a few of the file's records.

EEG changes little from one sample to the next. Bytes that are read in the wrong way do not.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import first_few
from szcorpus.ingest._edf.file import Channel, Edf
from szcorpus.ingest._edf.records import Segment, blocks, record_onsets

POSITIONS = (0.2, 0.5, 0.8)
"""The positions at which amplitude is measured, as fractions of the file's length."""


def _peek(edf: Edf, channels: Sequence[Channel], first: int, records: int) -> list[NDArray[Any]]:
    """Return each channel's digital values for about a second, starting at record `first`."""
    part = Segment(first, min(records, max(1, round(1 / edf.record_s))), 0)
    block = next(blocks(edf, part, channels, float(part.records * edf.record_s) + 1))
    return [values.ravel() for values in block]


def _roughness(edf: Edf, channels: Sequence[Channel], records: int) -> float:
    """Return the mean difference between neighbouring samples, as a fraction of the full range."""
    sampled = [channel for channel in channels if channel.samples > 1]
    if not sampled or not records:
        return 1
    steps = [np.abs(np.diff(v.astype(float))).mean() for v in _peek(edf, sampled, records // 2, 1)]
    return float(np.mean(steps) / 256**edf.width)


def _digital_range(channel: Channel) -> tuple[float, float]:
    try:
        low, high = float(channel.limits[2]), float(channel.limits[3])
    except ValueError:
        return 0, 0
    return min(low, high), max(low, high)


def detect_width(edf: Edf, variant: str, declared: int, size: int) -> None:
    """Correct the sample width of a BDF file that says it is EDF, or the reverse."""
    other = replace(edf, width=3 if edf.width == 2 else 2)
    body = size - edf.header_bytes
    fits_other = body == declared * other.record_bytes
    says_24_bits = (
        re.match(r"24 ?BIT|BDF", variant, re.IGNORECASE)
        or edf.path.suffix.lower() == ".bdf"
        or any(_digital_range(channel)[1] > 65535 for channel in edf.signals)
    )
    is_unsure = edf.width == 2 and says_24_bits and body != declared * edf.record_bytes
    if not (fits_other or is_unsure):
        return
    roughness = _roughness(edf, edf.signals, body // edf.record_bytes)
    other_roughness = _roughness(other, other.signals, body // other.record_bytes)
    is_clearly_smoother = other_roughness < roughness / 2
    is_plausible = fits_other and says_24_bits and other_roughness < 2 * roughness + 1e-9
    if is_clearly_smoother or is_plausible:
        message = f"its samples have {8 * other.width} bits, not the header's {8 * edf.width}"
        edf.report("warning", "sample-width", f"{message}; read them as {8 * other.width} bits")
        edf.width = other.width


def detect_unsigned(edf: Edf) -> None:
    """Find the channels with unsigned samples, among those with a range such as 0 to 65535."""
    if edf.width != 2:
        return
    suspects = [c for c in edf.signals if _is_unsigned_range(*_digital_range(c))]
    if not suspects:
        return
    unsigned = replace(edf, unsigned=tuple(channel.first for channel in suspects))
    if _roughness(unsigned, suspects, edf.records) <= _roughness(edf, suspects, edf.records):
        edf.unsigned = unsigned.unsigned


def _is_unsigned_range(low: float, high: float) -> bool:
    return low >= 0 and 32768 < high <= 65536


def report_ranges(edf: Edf, used: Sequence[Channel]) -> None:
    """Warn of digital ranges that the samples' bits cannot hold.

    Exceeding the limit by one is a common and harmless mistake, and gives no warning.
    """
    limit = 256**edf.width // 2
    wide = [c for c in used if max(map(abs, _digital_range(c))) > limit]
    if wide:
        low, high = _digital_range(wide[0])
        is_unsigned = wide[0].first in edf.unsigned
        outcome = "read the samples as unsigned" if is_unsigned else "the scale may be wrong"
        names = first_few((channel.label for channel in wide), 3)
        fault = f"{8 * edf.width} bits cannot hold the digital range {low:.0f} to {high:.0f}"
        edf.report("warning", "digital-range", f"{fault} of {names}; {outcome}")


def find_annotations(edf: Edf) -> None:
    """Find an annotation channel that has another name: each record starts with its time."""
    for index, channel in enumerate(edf.channels):
        first, last = record_onsets(edf, channel, [0, edf.records - 1])
        if first is not None and last is not None and abs(first) < 1:
            edf.channels[index] = replace(channel, is_annotations=True)
            edf.report("note", "annotation-label", f'read "{channel.label}" as its annotations')


def are_records(edf: Edf, first: int, last: int) -> bool:
    """Return whether the bytes after the header's last record are more records, not padding."""
    if timing := edf.timing_channel:
        return None not in record_onsets(edf, timing, [first, last - 1])
    channels = [channel for channel in edf.signals if channel.samples]
    samples = _peek(edf, channels, (first + last) // 2, 1)
    return any(values.min() < values.max() for values in samples)


def amplitudes(edf: Edf, channels: Sequence[Channel]) -> NDArray[np.float64]:
    """Return each channel's median standard deviation within a second, in digital steps."""
    firsts = [int(fraction * edf.records) for fraction in POSITIONS]
    seconds: list[NDArray[Any]] = []
    for first in firsts:
        seconds += _peek(edf, channels, first, edf.records - first)
    shortest = min(map(len, seconds))
    deviations = np.array([values[:shortest] for values in seconds], np.float64).std(axis=1)
    by_position = deviations.reshape(len(POSITIONS), -1)
    return np.asarray(np.sort(by_position, axis=0)[len(POSITIONS) // 2])
