"""The annotations of an EDF+ or BDF+ file. Their texts may name people, and are never stored."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from szcorpus._annotations.events import between
from szcorpus._text.decoding import decode_narrow
from szcorpus.ingest._edf.file import Edf

_SECONDS = rb"\d{1,12}(?:[.,]\d*)?(?:[eE]-\d\d?)?"
_TIMES = re.compile(rb" *([+-]%s) *(?:\x15 *\+?(%s|\.\d+)? *)?" % (_SECONDS, _SECONDS))
_ONLY_ITS_TIME = re.compile(rb"\+[\d.]+\x14\x14\0*")
_PADDING = re.compile(rb"[^A-Za-z\x14\x80-\xfe]*")


class Annotation(NamedTuple):
    onset_s: float
    """From the first sample."""
    duration_s: float | None
    text: str


class Annotations(NamedTuple):
    sound: list[Annotation]
    damaged: list[int]
    """The records, from 1, that hold text without a time that can be read."""


def annotations(edf: Edf) -> Annotations:
    sound: list[Annotation] = []
    damaged = []
    is_padded = False
    for record, content in _contents(edf):
        for entry in filter(None, content.split(b"\0")):
            head, *texts = entry.split(b"\x14")
            signed = head if head.strip()[:1] in b"+-" else b"+" + head
            if times := _TIMES.fullmatch(signed):
                sound.extend(_entry(edf, times, texts))
            elif _PADDING.fullmatch(entry):
                is_padded = True
            else:
                damaged.append(record + 1)
    if is_padded:
        edf.report("note", "annotation-padding", "its annotations are not padded with NULs")
    return Annotations(sound, damaged)


def _contents(edf: Edf) -> Iterator[tuple[int, bytes]]:
    """The annotation signals of each record that has more than its own time."""
    channels = [channel for channel in edf.channels if channel.is_annotations]
    places = [(edf.header_bytes + c.first * edf.width, c.samples * edf.width) for c in channels]
    size = edf.record_bytes
    try:
        with edf.path.open("rb", buffering=0) as file:
            for record in range(edf.records if channels else 0):
                for place, length in places:
                    file.seek(place + record * size)
                    if not _ONLY_ITS_TIME.fullmatch(content := file.read(length)):
                        yield record, content.rstrip(b"\0")
    except OSError as error:
        raise edf.unreadable(error) from None


def _entry(edf: Edf, times: re.Match[bytes], texts: list[bytes]) -> Iterator[Annotation]:
    """The texts that share an onset, and perhaps a duration."""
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
    place = bisect_right(edf.drift, time_s, key=lambda change: change[0])
    return edf.drift[place - 1][1] if place else 0
