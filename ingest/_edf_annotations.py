"""The annotations of an EDF+ or BDF+ file. Their texts may name people, and are never stored."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from szcorpus._annotations.events import between
from szcorpus._text import decode_narrow
from szcorpus.ingest._edf import Edf

_TIMES = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{0,12}(?:\.\d+)?)\.?)?")


class Annotation(NamedTuple):
    onset_s: float
    """From the first sample."""
    duration_s: float | None
    text: str


def annotations(edf: Edf) -> Iterator[Annotation]:
    channels = [channel for channel in edf.channels if channel.is_annotations]
    size = edf.record_bytes
    try:
        with edf.path.open("rb", buffering=0) as file:
            for record in range(edf.records if channels else 0):
                for channel in channels:
                    file.seek(edf.header_bytes + record * size + channel.first * edf.width)
                    content = file.read(channel.samples * edf.width).rstrip(b"\0")
                    for entry in filter(None, content.split(b"\0")):
                        yield from _entry(edf, record, entry)
    except OSError as error:
        raise edf.unreadable(error) from None


def _entry(edf: Edf, record: int, entry: bytes) -> Iterator[Annotation]:
    """An onset, perhaps a duration, and the texts that share them."""
    head, *texts = entry.split(b"\x14")
    if not (times := _TIMES.fullmatch(head)):
        raise edf.refusal("bad-annotation", f"record {record + 1} has a damaged annotation")
    for before, text in pairwise([head, *texts]):
        # Nihon Kohden's recorders leave out the NUL after a record's own time.
        if not before and (own := _TIMES.fullmatch(text)):
            times = own
        elif text:
            onset = between(edf.first_sample_s, float(times[1]))
            yield Annotation(
                onset, float(times[2]) if times[2] else None, decode_narrow(text).strip()
            )
