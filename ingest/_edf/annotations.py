"""The annotations of an EDF+ or BDF+ file. Their texts may name people, and are never stored."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import zip_longest

from szcorpus._annotations.events import between
from szcorpus._text.decoding import decode_narrow
from szcorpus.ingest._edf.file import Annotation, Edf

_SECONDS = rb"\d{1,12}(?:[.,]\d*)?(?:[eE]-\d\d?)?"
_TIMES = re.compile(rb" *([+-]%s) *(?:\x15 *\+?(%s|\.\d+)? *)?" % (_SECONDS, _SECONDS))
_ONLY_START_TIME = re.compile(rb"\+[\d.]+\x14\x14\0*")
_PADDING = re.compile(rb"[^A-Za-z\x14\x80-\xfe]*")


def annotations(edf: Edf) -> tuple[list[Annotation], list[int]]:
    """Return the readable annotations, and the records (from 1) that hold a damaged one."""
    readable: list[Annotation] = []
    damaged_records = []
    is_padded = False
    for record, content in _contents(edf):
        for entry in filter(None, content.split(b"\0")):
            head, *texts = entry.split(b"\x14")
            signed = head if head.strip()[:1] in b"+-" else b"+" + head
            if times := _TIMES.fullmatch(signed):
                readable.extend(_parse_entry(edf, times, texts))
            elif _PADDING.fullmatch(entry):
                is_padded = True
            else:
                damaged_records.append(record + 1)
    if is_padded:
        edf.report("note", "annotation-padding", "its annotations are not padded with NULs")
    return readable, damaged_records


def _contents(edf: Edf) -> Iterator[tuple[int, bytes]]:
    """Yield the number and annotation bytes of each record that has more than its start time."""
    channels = [channel for channel in edf.channels if channel.is_annotations]
    spans = [(edf.header_bytes + c.first * edf.width, c.samples * edf.width) for c in channels]
    size = edf.record_bytes
    with edf.open(buffering=0) as file:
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
