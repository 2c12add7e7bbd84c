"""Reading the data records of an EDF or BDF file: their times, samples and annotations.

The texts of annotations may name people, and are never stored.
"""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, pairwise, zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.events import between
from szcorpus._errors import first_few
from szcorpus._text.decoding import decode_narrow
from szcorpus.ingest._edf.file import Annotation, Channel, Edf, RefusedError

LARGEST_BLOCK_BYTES = 16 << 20
MOST_SEGMENTS = 1000
LEAST_GAP_S = 0.5
"""The shortest gap that counts in a file marked continuous. A shorter one may be rounding."""
JITTER_S = 0.011
"""A record that starts this much early or late still counts as continuous."""
DRIFT = 0.001
"""The same tolerance as a fraction of the record's length, for clocks that differ in speed."""

_PAGE_BYTES = 4096
_PIECE_BYTES = 1 << 19
_RECORD_ONSET = re.compile(rb" *[+-]?\d{1,12}([.,]\d*)?(?= *[\x14\x15])")

_SECONDS = rb"\d{1,12}(?:[.,]\d*)?(?:[eE]-\d\d?)?"
_TIMES = re.compile(rb" *([+-]%s) *(?:\x15 *\+?(%s|\.\d+)? *)?" % (_SECONDS, _SECONDS))
_ONLY_START_TIME = re.compile(rb"\+[\d.]+\x14\x14\0*")
_PADDING = re.compile(rb"[^A-Za-z\x14\x80-\xfe]*")


class Segment(NamedTuple):
    """Records that follow each other without a gap."""

    first: int
    records: int
    start_s: float
    """Seconds from the header's start time."""


def segments(edf: Edf) -> list[Segment]:
    timing = edf.timing_channel
    if timing is None:
        if edf.discontinuous:
            raise edf.refusal("bad-header", "marked EDF+D, but its records have no start times")
        return [Segment(0, edf.records, 0.0)]
    if edf.discontinuous:
        parts, edf.drift = _by_record_times(edf, timing)
        if len(parts) > 1:
            edf.report("note", "gaps", f"it has gaps; stored {len(parts)} recordings")
    else:
        parts = _as_continuous(edf, timing)
    if edf.drift:
        most = max(abs(ahead) for _, ahead in edf.drift)
        message = f"its clock drifts {most:.3g} s from its samples; moved its annotations to match"
        edf.report("note", "clock-drift", message)
    return parts


def _as_continuous(edf: Edf, timing: Channel) -> list[Segment]:
    start, last = record_onsets(edf, timing, [0, edf.records - 1])
    if start is None:
        edf.report("note", "start-time", "the first record has no time; assumed the header's")
    elif last is not None and abs(last - start - (edf.records - 1) * edf.record_s) >= LEAST_GAP_S:
        with suppress(RefusedError):
            parts, drift = _by_record_times(edf, timing)
            if len(parts) <= edf.records / 2:
                if len(parts) > 1:
                    message = f"marked continuous, but has gaps; stored {len(parts)} recordings"
                    edf.report("warning", "gaps", f"it is {message}")
                edf.drift = drift
                return parts
        message = "its records' times make no sense; treated it as continuous"
        edf.report("warning", "bad-timing", message)
    return [Segment(0, edf.records, start or 0.0)]


def _by_record_times(edf: Edf, timing: Channel) -> tuple[list[Segment], list[tuple[float, float]]]:
    """Return the segments that the records' start times give, and the clock's drift."""
    onsets = []
    for record, onset in enumerate(record_onsets(edf, timing, range(edf.records))):
        if onset is None:
            raise edf.refusal("bad-timing", f"record {record + 1} of this EDF+D file has no time")
        onsets.append(onset)
    step = float(edf.record_s)
    rounding = _rounding(onsets, step)
    jumps = np.diff(onsets) - step
    tolerance = rounding + max(JITTER_S, DRIFT * step)
    too_early = jumps < -tolerance
    if too_early.any():
        record = int(too_early.argmax()) + 2
        message = f"record {record} of this EDF+D file starts before the previous one ends"
        raise edf.refusal("bad-timing", message)
    edges = [0, *(np.flatnonzero(jumps > tolerance) + 1).tolist(), edf.records]
    if len(edges) - 1 > MOST_SEGMENTS:
        raise edf.refusal("bad-timing", f"more gaps than the limit of {MOST_SEGMENTS:,}")
    parts = [Segment(first, end - first, onsets[first]) for first, end in pairwise(edges)]
    return parts, _drift(parts, onsets, step, JITTER_S + rounding)


def _drift(
    parts: Sequence[Segment], onsets: Sequence[float], step: float, tolerance_s: float
) -> list[tuple[float, float]]:
    """Return each time at which the clock's lead over the samples changes, with the new lead."""
    drift = []
    lead = 0.0
    for part in parts:
        for number, onset in enumerate(onsets[part.first : part.first + part.records]):
            ahead = onset - part.start_s - number * step
            # A new segment starts without a lead.
            if abs(ahead - lead) > tolerance_s or (lead and number == 0):
                lead = round(ahead, 3)
                drift.append((onset, lead))
    return drift


def _rounding(onsets: Sequence[float], step: float) -> float:
    """Return how far the records' times may be off because the writer rounded them.

    That is the coarsest of 1, 0.1 and 0.01 s that all times are multiples of. It is 0 if the
    record's length is such a multiple too, since then nothing needed rounding.
    """
    for unit in (1, 0.1, 0.01):
        multiples = np.divide([*onsets, step], unit)
        is_whole = np.abs(multiples - multiples.round()) < 1e-6
        if is_whole[:-1].all():
            return 0 if is_whole[-1] else unit
    return 0


def record_onsets(edf: Edf, timing: Channel, records: Sequence[int]) -> Iterator[float | None]:
    size = edf.record_bytes
    offset = edf.header_bytes + timing.first * edf.width
    with edf.open(buffering=0) as file:
        for record in records:
            file.seek(offset + record * size)
            match = _RECORD_ONSET.match(file.read(min(64, timing.samples * edf.width)))
            yield _number(match[0]) if match else None


def blocks(
    edf: Edf,
    segment: Segment,
    channels: Sequence[Channel],
    seconds: float,
    on_read: Callable[[int, memoryview], None] | None = None,
) -> Iterator[list[NDArray[Any]]]:
    """Yield each channel's digital values as `[record, sample]`. The next block overwrites them.

    The file is read in pieces that fit the processor's cache, from which each channel is gathered.
    So all later steps find it in one stretch of memory. `on_read` gets each piece and its offset.
    """
    size = edf.record_bytes
    per_block = min(int(seconds / edf.record_s), LARGEST_BLOCK_BYTES // size, segment.records)
    per_block = max(1, per_block)
    buffer = np.empty((max(1, min(_PIECE_BYTES // size, per_block)), size), np.uint8)
    groups = _neighbours(channels)
    gathered = [np.empty((len(g), per_block, g[0].samples * edf.width), np.uint8) for g in groups]
    bytes_of = dict(zip(chain(*groups), chain(*gathered), strict=True))
    with edf.open() as file:
        offset = file.seek(edf.header_bytes + segment.first * size)
        for done in range(0, segment.records, per_block):
            count = min(per_block, segment.records - done)
            for first in range(0, count, len(buffer)):
                piece = buffer[: count - first]
                if file.readinto(piece.data) != piece.nbytes:
                    raise edf.refusal("unreadable-file", "it shrank while it was being read")
                if on_read:
                    on_read(offset, piece.data)
                offset += piece.nbytes
                for group, out in zip(groups, gathered, strict=True):
                    by_record = out[:, first : first + len(piece)].swapaxes(0, 1)
                    part = piece[:, group[0].first * edf.width :][:, : by_record[0].size]
                    by_record[...] = part.reshape(by_record.shape)
            yield [_values(bytes_of[channel][:count], channel, edf) for channel in channels]


def _neighbours(channels: Sequence[Channel]) -> list[list[Channel]]:
    """Group the channels of one rate that follow each other in a record. One copy takes a group."""
    groups: list[list[Channel]] = []
    for channel in sorted(set(channels), key=lambda channel: channel.first):
        last = groups[-1][-1] if groups else None
        if last and last.samples == channel.samples == channel.first - last.first:
            groups[-1].append(channel)
        else:
            groups.append([channel])
    return groups


def _values(raw: NDArray[np.uint8], channel: Channel, edf: Edf) -> NDArray[Any]:
    if edf.width == 2:
        return raw.view("<u2" if channel.first in edf.unsigned else "<i2")
    wide = np.zeros((len(raw), channel.samples, 4), np.uint8)
    wide[:, :, 1:] = raw.reshape(len(raw), -1, 3)
    return np.asarray(wide.view("<i4")[:, :, 0] >> 8)


def annotations(edf: Edf) -> tuple[list[Annotation], str | None]:
    """Return the readable annotations, and a message if some are damaged."""
    readable: list[Annotation] = []
    damaged = []
    is_padded = False
    for record, content in _annotation_bytes(edf):
        for entry in filter(None, content.split(b"\0")):
            head, *texts = entry.split(b"\x14")
            signed = head if head.strip()[:1] in b"+-" else b"+" + head
            if times := _TIMES.fullmatch(signed):
                readable.extend(_parse_entry(edf, times, texts))
            elif _PADDING.fullmatch(entry):
                is_padded = True
            else:
                damaged.append(record + 1)
    if is_padded:
        edf.report("note", "annotation-padding", "its annotations are not padded with NULs")
    if not damaged:
        return readable, None
    return readable, f"record {first_few(dict.fromkeys(damaged), 3)} has a damaged annotation"


def _annotation_bytes(edf: Edf) -> Iterator[tuple[int, bytes]]:
    """Yield the number and annotation bytes of each record that has more than its start time."""
    channels = [channel for channel in edf.channels if channel.is_annotations]
    spans = [(edf.header_bytes + c.first * edf.width, c.samples * edf.width) for c in channels]
    size = edf.record_bytes
    # With few channels every page has annotations, so a buffer saves calls and reads no more.
    with edf.open(buffering=1 << 16 if size <= _PAGE_BYTES else 0) as file:
        for record in range(edf.records if channels else 0):
            for offset, length in spans:
                file.seek(offset + record * size)
                if not _ONLY_START_TIME.fullmatch(content := file.read(length)):
                    yield record, content.rstrip(b"\0")


def _parse_entry(edf: Edf, times: re.Match[bytes], texts: list[bytes]) -> Iterator[Annotation]:
    """Yield an annotation for each text of an entry. They share an onset and a duration."""
    for text, following in zip_longest(texts, texts[1:]):
        # Some recorders, Nihon Kohden's among them, leave out the NUL between two entries.
        if following and (next_times := _TIMES.fullmatch(text)):
            times = next_times
        elif text.strip(b" \xff"):
            onset = _number(times[1])
            duration = _number(times[2]) if times[2] else None
            onset = between(edf.first_sample_s + _drift_at(edf, onset), onset)
            yield Annotation(onset, duration, decode_narrow(text, edf.encoding).strip())


def _number(digits: bytes) -> float:
    return float(digits.replace(b",", b"."))


def _drift_at(edf: Edf, time_s: float) -> float:
    index = bisect_right(edf.drift, time_s, key=lambda change: change[0])
    return edf.drift[index - 1][1] if index else 0
