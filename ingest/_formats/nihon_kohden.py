"""Nihon Kohden: samples in an `.EEG`, names in a `.21E`, and marks in a `.LOG`.

Each start of recording adds a block with its own time, which MNE does not read. Nor does it notice
a log that is cut short. A mark's time counts only recorded time. The `.PNT` has the patient's
name, and is never opened.
"""

import math
import re
import struct
from contextlib import suppress
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from szcorpus._errors import counted
from szcorpus._text.decoding import decode_narrow, printable, read_bytes
from szcorpus.ingest._edf.file import Annotation, first_bytes
from szcorpus.ingest._formats.headers import Ini, parse_time, sibling
from szcorpus.ingest._formats.mne_file import Break, MneFile, Opening, SignalFormat

_DEVICE = re.compile(rb"(EEG-\d{4}|QI-403|DAE-2100)[A-Z ]* V\d\d\.\d\d")
_EMPTY_LIST = re.compile(rb"(?s)." + _DEVICE.pattern + rb"\0\0.")
"""A list starts with its kind, the device, the number of its entries, and their size."""
_WITHOUT_MARKS = (".21e", ".pnt", ".11d", ".bft", ".cn2", ".cn3", ".egf", ".trd", ".vf2")
"""Names, the patient, the montages and settings, and the index of the video."""
_WITH_UNREAD_MARKS = (".cmt", ".evt")
"""We cannot read these. One that is not empty is reported, as it may hold labels."""

_DC_INPUTS = {*range(42, 74), 76, 77}
_DC_SPAN_MV = 24005.46
_EEG_SPAN_UV = 6399.902
"""The range of an input's 16 bits, as MNE assumes it."""

# Byte offsets and sizes in the .EEG and the .LOG.
_LIST_COUNT = 0x91
_SECOND_LIST = 22
_FIRST_LIST = 0x92
_EXTENSION = 0x3EE
_HEADER_BYTES = 0x400
_ENTRY_BYTES = 20
_BLOCK = struct.Struct("<20x6sHI6xB")
"""A block's time, rate, length in tenths of a second and channels. Each channel adds 10 bytes."""


class _Block(NamedTuple):
    start_time: datetime | None
    samples: int
    actual: int
    inputs: bytes
    """The amplifier's number for each channel."""


def _is_nihon(path: Path) -> bool:
    """Tell this format from BrainVision, whose samples also end in `.eeg`."""
    return bool(_DEVICE.match(first_bytes(path, 16)))


def _companions(path: Path) -> list[Path]:
    known = [part for ending in (".log", *_WITHOUT_MARKS) if (part := sibling(path, ending))]
    unread = [part for ending in _WITH_UNREAD_MARKS if (part := sibling(path, ending))]
    return known + [part for part in unread if _is_empty(part)]


def _is_empty(path: Path) -> bool:
    """Return whether the file holds nothing but the device's name and the standard header."""
    with suppress(OSError):
        if path.is_file():
            content = path.read_bytes()
            first_list = int.from_bytes(content[_FIRST_LIST : _FIRST_LIST + 4], "little")
            if _DEVICE.match(content) and first_list == _HEADER_BYTES <= len(content):
                content = _EMPTY_LIST.sub(b"", content[_HEADER_BYTES:])
            return not re.search(rb"[^\0- ]", _DEVICE.sub(b"", content))
    return False


def _read_blocks(edf: MneFile) -> list[_Block]:
    size = edf.part_size(edf.path)
    try:
        with edf.open() as file:
            return _parse_blocks(edf, file, size)
    except struct.error:
        raise edf.refusal("truncated-file", "it ends within its header; copy it again") from None


def _describe(edf: MneFile) -> Opening:
    blocks = _read_blocks(edf)
    headers = _names(edf, blocks[0].inputs)
    edf.start_time = blocks[0].start_time
    edf.actual = sum(block.actual for block in blocks)
    first = 0
    for block in blocks:
        if first:
            edf.breaks.append(Break(first, first, block.start_time))
        first += block.samples
    _add_log(edf)
    return Opening("read_raw_nihon", "x.EEG", {"x.EEG": edf.path}, headers)


def _correct_gains(edf: MneFile, raw: Any, mne_warnings: list[str]) -> None:
    """Correct MNE's gains. A gain belongs to the amplifier's input, but MNE looks it up by name.

    MNE treats a repeated name as a DC input, and any other as the first input with that name.
    """
    dc_to_eeg = _EEG_SPAN_UV / (1000 * _DC_SPAN_MV)
    for number, channel in zip(_read_blocks(edf)[0].inputs, raw.info["chs"], strict=True):
        is_dc = number in _DC_INPUTS
        is_read_as_dc = math.isclose(channel["range"], _DC_SPAN_MV, rel_tol=0.01)
        if is_dc == is_read_as_dc:
            edf.corrections.append(1.0)
        else:
            edf.corrections.append(dc_to_eeg if is_read_as_dc else 1 / dc_to_eeg)


def _number_at(file: BinaryIO, offset: int, kind: str) -> int:
    file.seek(offset)
    return int(struct.unpack(kind, file.read(struct.calcsize(kind)))[0])


def _parse_blocks(edf: MneFile, file: BinaryIO, size: int) -> list[_Block]:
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
        inputs = file.read(10 * channels)[::10]
        start = parse_time(digits.hex(), "%y%m%d%H%M%S")  # two decimal digits in each byte
        blocks.append(_Block(start, samples, max(0, min(samples, on_disk)), inputs))
    if not blocks:
        raise edf.refusal("truncated-file", "it holds no samples")
    return blocks


def _names(edf: MneFile, inputs: bytes) -> dict[str, str]:
    """Return a `.21E` for MNE, with only the lines that name an input of the amplifier."""
    path = sibling(edf.path, ".21e")
    names: dict[int, str] = {}
    for heading, lines in Ini(edf.read_part(path) if path else "").sections.items():
        if "electrode" in heading or "reference" in heading:
            matches = (re.fullmatch(r"([0-9]{1,4}) *=([^=]*)", line) for line in lines)
            names |= {int(match[1]): match[2].strip() for match in matches if match}
    if unnamed := [number for number in inputs if number not in names]:
        lacks = f"lacks the names of {counted(len(unnamed), 'channel')}"
        cause = lacks if path else "is not beside it"
        message = f"its .21E {cause}; used the amplifier's default names, which may be wrong"
        edf.report("warning", "missing-part", message)
    text = "".join(f"{number}={name}\n" for number, name in names.items())
    return {"x.21E": "[ELECTRODE]\n" + text.encode("ascii", "replace").decode()}


def _add_log(edf: MneFile) -> None:
    path = sibling(edf.path, ".log")
    if path is None:
        edf.damage = "the file of its marks (.LOG) is not beside it"
        return
    edf.part_size(path)
    content = read_bytes(path, printable(path.name))
    edf.marks = []
    try:
        if not _DEVICE.match(content):
            raise ValueError
        for number in range(content[_LIST_COUNT]):
            entries = _log_entries(content, number)
            # A second list holds the rest of each text, and the fraction of a second.
            has_second_list = content[_LIST_COUNT] < _SECOND_LIST
            more = _log_entries(content, number + _SECOND_LIST) if has_second_list else []
            for entry, rest in zip_longest(entries, more if len(more) == len(entries) else []):
                edf.marks.append(_mark(entry, rest, edf.encoding))
    except (ValueError, IndexError, struct.error):
        edf.damage = f"{printable(path.name)} is damaged or cut short"


def _log_entries(content: bytes, number: int) -> list[bytes]:
    [address] = struct.unpack_from("<I", content, _FIRST_LIST + number * _ENTRY_BYTES)
    if not address:
        return []
    return list(struct.unpack_from("45s" * content[address + 18], content, address + 20))


def _mark(entry: bytes, rest: bytes | None, encoding: str | None) -> Annotation:
    hours, minutes, seconds = (int(entry[at : at + 2]) for at in (20, 22, 24))
    onset_s = 3600 * hours + 60 * minutes + seconds + (int(rest[24:30]) / 1e6 if rest else 0)
    text = (entry[:20] + (rest or b"")[:20]).replace(b"\0", b"")
    return Annotation(round(onset_s, 6), None, decode_narrow(text, encoding).strip())


FORMAT = SignalFormat("Nihon Kohden", r".+\.eeg", _describe, _companions, _is_nihon, _correct_gains)
