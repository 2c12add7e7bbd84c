"""The data records of an EDF or BDF file: where they lie in time, and their samples."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus.ingest._edf import Channel, Edf
from szcorpus.ingest._findings import RefusedError

LARGEST_BLOCK_BYTES = 16 << 20
MOST_SEGMENTS = 1000
LEAST_GAP_S = 0.5
"""In a file that is marked continuous. Less may be its writer's rounding."""

_RECORD_ONSET = re.compile(rb"[+-]\d{1,12}(\.\d*)?(?=[\x14\x15])")


class Segment(NamedTuple):
    """Records that follow each other without a gap."""

    first: int
    records: int
    start_s: float
    """From the header's start time."""


def segments(edf: Edf) -> list[Segment]:
    timing = next((channel for channel in edf.channels if channel.is_annotations), None)
    if timing is None:
        if edf.discontinuous:
            raise edf.refusal("bad-header", "marked EDF+D, but no annotations time its records")
        return [Segment(0, edf.records, 0.0)]
    if edf.discontinuous:
        if len(parts := _by_record_times(edf, timing)) > 1:
            edf.report("note", "gaps", f"it has gaps; stored {len(parts)} recordings")
        return parts
    start, last = _record_onsets(edf, timing, [0, edf.records - 1])
    if start is None:
        edf.report("note", "start-time", "the first record has no time; assumed the header's")
    elif last is not None and abs(last - start - (edf.records - 1) * edf.record_s) >= LEAST_GAP_S:
        with suppress(RefusedError):
            if len(parts := _by_record_times(edf, timing)) <= edf.records / 2:
                message = f"it is marked continuous, but has gaps; stored {len(parts)} recordings"
                edf.report("warning", "gaps", message)
                return parts
        message = "its records' times make no sense; took it as continuous"
        edf.report("warning", "bad-timing", message)
    return [Segment(0, edf.records, start or 0.0)]


def _by_record_times(edf: Edf, timing: Channel) -> list[Segment]:
    onsets = _record_onsets(edf, timing, range(edf.records))
    step = float(edf.record_s)
    fastest = max((c.samples for c in edf.channels if not c.is_annotations), default=1)
    slack = step / max(fastest, 1) / 2
    starts: list[tuple[int, float]] = []
    for record, onset in enumerate(onsets):
        due = starts[-1][1] + (record - starts[-1][0]) * step if starts else -np.inf
        if onset is None or onset < due - slack:
            fault = "has no start time" if onset is None else "starts before the last one ends"
            raise edf.refusal("bad-timing", f"record {record + 1} of this EDF+D file {fault}")
        if onset > due + slack:
            starts.append((record, onset))
        if len(starts) > MOST_SEGMENTS:
            raise edf.refusal("bad-timing", f"more gaps than the limit of {MOST_SEGMENTS:,}")
    ends = [record for record, _ in starts[1:]] + [edf.records]
    return [Segment(a, b - a, onset) for (a, onset), b in zip(starts, ends, strict=True)]


def _record_onsets(edf: Edf, timing: Channel, records: Sequence[int]) -> Iterator[float | None]:
    size, place = edf.record_bytes, edf.header_bytes + timing.first * edf.width
    try:
        with edf.path.open("rb", buffering=0) as file:
            for record in records:
                file.seek(place + record * size)
                match = _RECORD_ONSET.match(file.read(min(64, timing.samples * edf.width)))
                yield float(match[0]) if match else None
    except OSError as error:
        raise edf.unreadable(error) from None


def blocks(
    edf: Edf, segment: Segment, channels: Sequence[Channel], seconds: float
) -> Iterator[list[NDArray[Any]]]:
    """Each channel's digital values as `[record, sample]`, valid until the next block is read."""
    size = edf.record_bytes
    per_block = max(1, min(int(seconds / edf.record_s), LARGEST_BLOCK_BYTES // size))
    buffer = np.empty((min(per_block, segment.records), size), np.uint8)
    try:
        with edf.path.open("rb") as file:
            file.seek(edf.header_bytes + segment.first * size)
            for done in range(0, segment.records, per_block):
                block = buffer[: segment.records - done]
                if file.readinto(block.data) != block.nbytes:
                    raise edf.refusal("unreadable-file", "it shrank while it was being read")
                yield [_values(block, channel, edf.width) for channel in channels]
    except OSError as error:
        raise edf.unreadable(error) from None


def _values(block: NDArray[np.uint8], channel: Channel, width: int) -> NDArray[Any]:
    raw = block[:, channel.first * width : (channel.first + channel.samples) * width]
    if width == 2:
        return raw.view("<i2")
    wide = np.zeros((len(block), channel.samples, 4), np.uint8)
    wide[:, :, 1:] = raw.reshape(len(block), -1, 3)
    return np.asarray(wide.view("<i4")[:, :, 0] >> 8)
