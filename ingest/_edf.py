"""The header of an EDF, EDF+ or BDF file, read as such files are found.

pyedflib refuses many clinical files for faults in channels that nobody uses, and MNE closes
gaps silently, so neither can be the gate. The patient field is never read.
"""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from szcorpus._edf_marks import ABSENT_MARK, SYNTHETIC_MARK
from szcorpus._text import decode_narrow
from szcorpus.ingest._findings import Finding, RefusedError, Severity

LARGEST_RECORD_BYTES = 64 << 20

_WIDTHS = {b"0       ": 2, b"\xffBIOSEMI": 3}
_SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_TRIPLE = re.compile(r"(\d{1,2}) ?[.:/ -] ?(\d{1,2}) ?[.:/ -] ?(\d{1,2}|yy)", re.ASCII)
_START_DATE = re.compile(r"Startdate (\d\d)-([A-Za-z]{3})-(\d{4})\b", re.ASCII)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


@dataclass(frozen=True)
class Channel:
    label: str
    unit: str
    limits: tuple[str, ...]
    """Physical minimum and maximum, then digital ones; as text, since only some are used."""
    samples: int
    """Per record."""
    first: int
    """Its first sample's place in a record."""
    is_stand_in: bool
    """Whether an export wrote it in place of a missing electrode."""

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass
class Edf:
    path: Path
    shown: str
    width: int = 2
    channels: list[Channel] = field(default_factory=list)
    records: int = 0
    record_s: Fraction = Fraction(1)
    day: date | None = None
    clock: time | None = None
    first_sample_s: float = 0.0
    """EDF+ can start a fraction of a second after `clock`."""
    discontinuous: bool = False
    synthetic: bool = False
    findings: list[Finding] = field(default_factory=list)

    @property
    def header_bytes(self) -> int:
        return 256 * (1 + len(self.channels))

    @property
    def record_bytes(self) -> int:
        return self.width * sum(channel.samples for channel in self.channels)

    @property
    def duration_s(self) -> float:
        return float(self.records * self.record_s)

    def rate_hz(self, channel: Channel) -> Fraction:
        return channel.samples / self.record_s

    def time_at(self, seconds: float) -> datetime | None:
        if self.day is None or self.clock is None:
            return None
        with suppress(OverflowError):
            return datetime.combine(self.day, self.clock) + timedelta(seconds=seconds)
        return None

    def report(self, severity: Severity, code: str, message: str) -> None:
        self.findings.append(Finding(severity, code, f"{self.shown}: {message}"))

    def refusal(self, code: str, message: str) -> RefusedError:
        return RefusedError(code, f"{self.shown}: {message}")

    def unreadable(self, error: OSError) -> RefusedError:
        return self.refusal("unreadable-file", f"cannot be read ({error.strerror})")


def read_edf(path: Path, shown: str) -> Edf:
    edf = Edf(path, shown)
    try:
        if path.exists() and not path.is_file():
            raise edf.refusal("unreadable-file", "not a regular file")
        with path.open("rb") as file:
            _read_header(edf, file, os.fstat(file.fileno()).st_size)
    except OSError as error:
        raise edf.unreadable(error) from None
    return edf


def number(text: str) -> Fraction | None:
    text = text.replace(",", ".")
    return Fraction(text) if _NUMBER.fullmatch(text) else None


def _text(raw: bytes) -> str:
    return decode_narrow(raw.replace(b"\0", b" ")).strip()


def _read_header(edf: Edf, file: BinaryIO, size: int) -> None:
    fixed = file.read(256)
    version = fixed[:8].replace(b"\0", b" ")
    if version not in _WIDTHS or len(fixed) < 256:
        found = "it is empty" if not size else "it does not start with an EDF or BDF header"
        raise edf.refusal("not-edf", f"not an EDF file: {found}")
    edf.width = _WIDTHS[version]
    count = _whole(edf, "the number of signals", _text(fixed[252:256]), least=1)
    if 256 * (1 + count) > size:
        raise edf.refusal("bad-header", f"its {size:,} bytes cannot hold {count} signal headers")
    _read_channels(edf, file.read(256 * count), count)
    if (stated := number(_text(fixed[184:192]))) != edf.header_bytes:
        if stated is not None and stated > 0:
            message = f"the header's length is given as {stated}, but it has {count} signals"
            raise edf.refusal("bad-header", message)
        edf.report("note", "header-length", "the header's length is not given; worked it out")
    record_s = number(_text(fixed[244:252]))
    if record_s is None or record_s <= 0:
        message = f'a record lasts "{_text(fixed[244:252])}", expected seconds above 0'
        raise edf.refusal("bad-header", message)
    edf.record_s = record_s
    _count_records(edf, _text(fixed[236:244]), size)
    _read_start(edf, _text(fixed[88:168]), _text(fixed[168:176]), _text(fixed[176:184]))
    edf.discontinuous = fixed[193:197] == b"DF+D"
    edf.synthetic = SYNTHETIC_MARK.encode() in fixed[88:168]


def _whole(edf: Edf, what: str, text: str, least: int) -> int:
    value = number(text)
    if value is None or value.denominator != 1 or value < least:
        raise edf.refusal("bad-header", f'{what} is "{text}", expected a count of {least} or more')
    return int(value)


def _read_channels(edf: Edf, content: bytes, count: int) -> None:
    columns, at = [], 0
    for width in _SIGNAL_FIELDS:
        columns.append([content[at + i * width : at + (i + 1) * width] for i in range(count)])
        at += count * width
    first = 0
    for label, transducer, unit, *limits, _, samples, _ in zip(*columns, strict=True):
        name = _text(label)
        n = _whole(edf, f'the number of samples of "{name}"', _text(samples), least=0)
        absent = _text(transducer) == ABSENT_MARK
        edf.channels.append(Channel(name, _text(unit), tuple(map(_text, limits)), n, first, absent))
        first += n


def _count_records(edf: Edf, text: str, size: int) -> None:
    declared = _whole(edf, "the number of records", text or "-1", least=-1)
    if not 0 < edf.record_bytes <= LARGEST_RECORD_BYTES:
        message = f"a record has {edf.record_bytes:,} bytes, expected 1 byte to 64 MiB"
        raise edf.refusal("bad-header", message)
    held, rest = divmod(size - edf.header_bytes, edf.record_bytes)
    # Losing the tail is how recorders fail. Losing most of it is a broken header or download.
    if not held or 2 * held < declared - 1:
        claim = f"the header claims {declared:,} records and " if declared > 0 else ""
        message = f"{claim}the file holds {held:,} whole records; copy or download it again"
        raise edf.refusal("truncated-file", message)
    edf.records = held if declared <= 0 else min(declared, held)
    if declared <= 0:
        edf.report("note", "record-count", f"the record count is {declared}; used the {held} found")
    elif held < declared:
        message = f"cut short; used the {held:,} whole records of the {declared:,} declared"
        edf.report("warning", "truncated-file", message)
    elif surplus := rest + (held - declared) * edf.record_bytes:
        severity: Severity = "warning" if held > declared else "note"
        edf.report(severity, "surplus-bytes", f"ignored {surplus:,} bytes past the last record")


def _read_start(edf: Edf, recording: str, day: str, clock: str) -> None:
    if recording.startswith("Startdate X") and (day, clock) == ("01.01.85", "00.00.00"):
        edf.report("note", "start-time", "its start is withheld; stored none")
        return
    with suppress(ValueError):
        if match := _TRIPLE.fullmatch(day):
            year = int(match[3])  # two digits stand for 1985 to 2084
            edf.day = date(year + (1900 if year >= 85 else 2000), int(match[2]), int(match[1]))
    with suppress(ValueError):
        if match := _START_DATE.match(recording):
            full = date(int(match[3]), _MONTHS.index(match[2].lower()) + 1, int(match[1]))
            if edf.day is None or f"{edf.day:%d%m%y}" == f"{full:%d%m%y}":
                edf.day = full
    with suppress(ValueError):
        if match := _TRIPLE.fullmatch(clock):
            edf.clock = time(int(match[1]), int(match[2]), int(match[3]))
    start = edf.time_at(0)
    if start is None:
        message = f'the start is "{day} {clock}", which is no date and time; stored none'
        edf.report("warning", "start-time", message)
    elif f"{day} {clock}" != f"{start:%d.%m.%y %H.%M.%S}":
        edf.report("note", "start-time", f'read the start "{day} {clock}" as {start}')
