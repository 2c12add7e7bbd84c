"""Nihon Kohden: samples in an `.EEG`, names in a `.21E`, and marks in a `.LOG`.

Each start of recording adds a block with its own time, which MNE does not read. A mark's time
counts what was recorded. The `.PNT` has the patient's name, and is never opened.
"""

import re
import struct
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from szcorpus._text.decoding import decode_narrow, printable
from szcorpus.ingest._edf.annotations import Annotation
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._formats.facts import (
    Break,
    FileFacts,
    SignalFormat,
    beside,
    sections_in,
    size_of,
    text_of,
)
from szcorpus.ingest._formats.opening import Opening

_DEVICE = re.compile(rb"(EEG-\d{4}|QI-403|DAE-2100)[A-Z ]* V\d\d\.\d\d")
_WITHOUT_MARKS = (".21e", ".pnt", ".11d", ".bft", ".cn2", ".cn3", ".egf", ".trd", ".vf2")
"""Names, the patient, the montages and settings, and the index of the video."""

# Places in the .EEG.
_FIRST_LIST = 0x92
_EXTENSION = 0x3EE
_ENTRY_BYTES = 20
_BLOCK = struct.Struct("<20x6sHI6xB")
"""Its time, rate, tenths of a second and channels. Ten bytes for each channel follow."""


class _Block(NamedTuple):
    start_time: datetime | None
    samples: int
    held: int


def _is_one(path: Path) -> bool:
    """BrainVision's samples have the same ending."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return bool(_DEVICE.match(file.read(16)))
    return False


def _companions(path: Path) -> list[Path]:
    return [part for ending in (".log", *_WITHOUT_MARKS) if (part := beside(path, ending))]


def _describe(edf: Edf) -> FileFacts:
    size = size_of(edf, edf.path)
    try:
        with edf.path.open("rb") as file:
            blocks = _blocks(edf, file, size)
    except struct.error:
        raise edf.refusal("truncated-file", "it ends within its header; copy it again") from None
    except OSError as error:
        raise edf.unreadable(error) from None
    links = {"x.EEG": edf.path}
    if log := beside(edf.path, ".log"):
        size_of(edf, log)
        links["x.LOG"] = log
    opening = Opening("read_raw_nihon", "x.EEG", links, _names(edf), {"encoding": "latin-1"})
    facts = FileFacts(opening, [edf.path], start_time=blocks[0].start_time)
    facts.held = sum(block.held for block in blocks)
    first = 0
    for block in blocks:
        if first:
            facts.breaks.append(Break(first, first, block.start_time))
        first += block.samples
    return facts


def _number_at(file: BinaryIO, place: int, kind: str) -> int:
    file.seek(place)
    return int(struct.unpack(kind, file.read(struct.calcsize(kind)))[0])


def _blocks(edf: Edf, file: BinaryIO, size: int) -> list[_Block]:
    if file.read(8) == b"EEG-1200" and _number_at(file, _EXTENSION, "<I"):
        message = "it has the extended layout of the EEG-1200, which MNE misreads; export it as EDF"
        raise edf.refusal("unread-format", message)
    listing = _number_at(file, _FIRST_LIST, "<I")
    blocks = []
    for number in range(_number_at(file, listing + 17, "B")):
        address = _number_at(file, listing + 18 + number * _ENTRY_BYTES, "<I")
        file.seek(address)
        digits, rate, tenths, channels = _BLOCK.unpack(file.read(_BLOCK.size))
        samples = tenths * (rate & 0x3FFF) // 10
        on_disk = (size - address - _BLOCK.size - 10 * channels) // (2 * (channels + 1))
        blocks.append(_Block(_time(digits), samples, max(0, min(samples, on_disk))))
    if not blocks:
        raise edf.refusal("truncated-file", "it holds no samples")
    return blocks


def _time(digits: bytes) -> datetime | None:
    """Two decimal digits to a byte."""
    with suppress(ValueError):
        return datetime.strptime(digits.hex(), "%y%m%d%H%M%S")
    return None


def _names(edf: Edf) -> dict[str, str]:
    """The `.21E`, with only the lines that name an input of the amplifier."""
    path = beside(edf.path, ".21e")
    if path is None:
        message = "its .21E is not beside it; took the amplifier's usual names for its channels"
        edf.report("warning", "missing-part", message)
        return {}
    sections = sections_in(text_of(edf, path))
    lines = [
        line.encode("ascii", "replace").decode()
        for name, section in sections.items()
        for line in section
        if ("electrode" in name or "reference" in name) and re.fullmatch(r"\d{1,4}=[^=]*", line)
    ]
    return {"x.21E": "\n".join(["[ELECTRODE]", *lines]) + "\n"}


def _complete(edf: Edf, facts: FileFacts, raw: Any, said: list[str]) -> None:
    log = facts.opening.links.get("x.LOG")
    if log is None:
        return
    facts.marks = [
        Annotation(float(mark["onset"]), None, _text(mark["description"], edf.encoding))
        for mark in raw.annotations
        if mark["description"] not in ("BAD boundary", "EDGE boundary")
    ]
    if any("Omitted" in warning for warning in said):
        facts.damage = f"{printable(log.name)} has marks past the end of the samples"


def _text(as_latin: str, encoding: str | None) -> str:
    """A text has two fields, and either may be padded."""
    return decode_narrow(as_latin.encode("latin-1").replace(b"\0", b""), encoding).strip()


FORMAT = SignalFormat("Nihon Kohden", r".+\.eeg", _describe, _companions, _is_one, _complete)
