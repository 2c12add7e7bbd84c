"""Reading the header of an EDF, EDF+ or BDF file.

pyedflib refuses many clinical files for faults in channels that nobody uses, and MNE closes
gaps silently, so we read the header ourselves. The patient field is never read.
"""

import os
import re
from contextlib import suppress
from datetime import date, time
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from szcorpus._annotations.export_stamps import ABSENT_MARK, EXPORT_MARK, SYNTHETIC_MARK
from szcorpus._problems import Severity
from szcorpus._text.decoding import decode_narrow, placeholder_message
from szcorpus.ingest._edf import sample_checks
from szcorpus.ingest._edf.file import Channel, Edf, first_bytes, names_annotations, number

LARGEST_RECORD_BYTES = 64 << 20
WITHHELD = date(1985, 1, 1)
"""The date that EDF+ prescribes when the real date is not given."""

# The fields of the header's first 256 bytes.
_VERSION = slice(0, 8)
_RECORDING = slice(88, 168)
_DAY = slice(168, 176)
_CLOCK = slice(176, 184)
_LENGTH = slice(184, 192)
_VARIANT = slice(192, 236)
_RECORDS = slice(236, 244)
_RECORD_S = slice(244, 252)
_SIGNALS = slice(252, 256)
# The widths of a signal's name, transducer, unit, four limits, filters, samples and spare field.
_SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)

_TRIPLE = re.compile(r"(\d{1,2}) ?[.:/ -] ?(\d{1,2}) ?[.:/ -] ?(\d{1,2}|yy)", re.ASCII)
_START_DATE = re.compile(r"(?i)Startdate (\d\d?)-([a-z]{3})-(\d{4})\b", re.ASCII)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EXPORTED = re.compile(rf" ({EXPORT_MARK}|{SYNTHETIC_MARK}) [0-9a-f]{{32}}$")


def read_edf(path: Path, shown: str, encoding: str | None = None) -> Edf:
    edf = Edf(path, shown, encoding=encoding)
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110
        raise edf.refusal("unreadable-file", "not a regular file")
    with edf.open() as file:
        _read_header(edf, file)
    return edf


def starts_as_edf(path: Path) -> bool:
    return _is_header(first_bytes(path, 256))


def has_only_annotations(path: Path) -> bool:
    """Return whether this is an EDF+ file that holds annotations and no signal."""
    count = number(_text(first_bytes(path, 256)[_SIGNALS])) or 0
    if not 0 < count < 10_000:
        return False
    labels = first_bytes(path, 256 + 16 * int(count))[256:]
    return all(names_annotations(_text(labels[16 * i : 16 * (i + 1)])) for i in range(int(count)))


@lru_cache(maxsize=4096)
def _text(raw: bytes, encoding: str | None = None) -> str:
    """Return a field's text up to the first NUL. The rest is left over from the writer's memory."""
    return decode_narrow(raw.lstrip(b"\0").partition(b"\0")[0], encoding).strip()


def _is_header(fixed: bytes) -> bool:
    """Accept a correct version or a correct header length, as many files misspell the version."""
    if len(fixed) < 256:
        return False
    if _text(fixed[_VERSION]) in ("0", "\xffBIOSEMI"):
        return True
    count = number(_text(fixed[_SIGNALS]))
    length = number(_text(fixed[_LENGTH]))
    return count is not None and length == 256 * (1 + count)


def _read_header(edf: Edf, file: BinaryIO) -> None:
    fixed = file.read(256)
    size = os.fstat(file.fileno()).st_size
    if cause := placeholder_message(fixed):
        raise edf.refusal("unreadable-file", cause)
    if not _is_header(fixed):
        reason = "it is empty" if not size else "it does not start with an EDF or BDF header"
        raise edf.refusal("not-edf", f"not an EDF file: {reason}")
    edf.width = 3 if b"BIOSEMI" in fixed[_VERSION] else 2
    if fixed[_VERSION].replace(b"\0", b" ") not in (b"0       ", b"\xffBIOSEMI"):
        edf.report("note", "header-version", "its version field is not standard; read it anyway")
    count = _parse_count(edf, "the number of signals", _text(fixed[_SIGNALS]), least=1)
    if 256 * (1 + count) > size:
        raise edf.refusal("bad-header", f"its {size:,} bytes cannot hold {count} signal headers")
    _read_channels(edf, file.read(256 * count), count)
    _check_length(edf, _text(fixed[_LENGTH]))
    _read_record_length(edf, _text(fixed[_RECORD_S]))
    declared = _parse_count(edf, "the number of records", _text(fixed[_RECORDS]) or "-1", least=-1)
    if not 0 < edf.record_bytes <= LARGEST_RECORD_BYTES:
        message = f"a record has {edf.record_bytes:,} bytes, expected 1 byte to 64 MiB"
        raise edf.refusal("bad-header", message)
    variant = _text(fixed[_VARIANT])
    recording = _text(fixed[_RECORDING])
    sample_checks.detect_width(edf, variant, declared, size)
    _count_records(edf, declared, size)
    sample_checks.detect_unsigned(edf)
    if variant[1:4] == "DF+" and not edf.has_annotations:
        sample_checks.find_annotations(edf)
    _read_start(edf, recording, _text(fixed[_DAY]), _text(fixed[_CLOCK]))
    edf.discontinuous = variant[1:5] == "DF+D"
    edf.synthetic = SYNTHETIC_MARK in recording
    edf.exported = bool(_EXPORTED.search(recording))


def _parse_count(edf: Edf, what: str, text: str, least: int) -> int:
    value = number(text)
    if value is None or value.denominator != 1 or value < least:
        raise edf.refusal("bad-header", f'{what} is "{text}", expected a count of {least} or more')
    return int(value)


def _read_channels(edf: Edf, content: bytes, count: int) -> None:
    columns = []
    start = 0
    for width in _SIGNAL_FIELDS:
        columns.append([content[start + i * width : start + (i + 1) * width] for i in range(count)])
        start += count * width
    first = 0
    for raw_name, transducer, unit, *limits, _, raw_samples, _ in zip(*columns, strict=True):
        name = _text(raw_name, edf.encoding)
        what = f'the number of samples of "{name}"'
        samples = _parse_count(edf, what, _text(raw_samples), least=0)
        channel = Channel(
            name,
            _text(unit),
            tuple(map(_text, limits)),
            samples,
            first,
            is_stand_in=_text(transducer) == ABSENT_MARK,
            is_annotations=names_annotations(name),
        )
        edf.channels.append(channel)
        first += samples


def _check_length(edf: Edf, text: str) -> None:
    if (stated := number(text)) == edf.header_bytes:
        return
    if stated is not None and stated > 0:
        count = len(edf.channels)
        message = f"the header's length is given as {stated}, but it has {count} signals"
        raise edf.refusal("bad-header", message)
    edf.report("note", "header-length", "the header's length is not given; computed it")


def _read_record_length(edf: Edf, text: str) -> None:
    seconds = number(text)
    if seconds is not None and seconds > 0:
        edf.record_s = seconds
    elif edf.signals:  # a file with only annotations needs no record length
        raise edf.refusal("bad-header", f'a record lasts "{text}", expected seconds above 0')


def _count_records(edf: Edf, declared: int, size: int) -> None:
    actual, rest = divmod(size - edf.header_bytes, edf.record_bytes)
    # A failing recorder loses only the end. If most is missing, the header or the copy is broken.
    if not actual or 2 * actual < declared - 1:
        claim = f"the header claims {declared:,} records and " if declared > 0 else ""
        message = f"{claim}the file holds {actual:,} whole records; copy or download it again"
        raise edf.refusal("truncated-file", message)
    edf.records = actual
    edf.declared_s = float(declared * edf.record_s)
    if declared <= 0:
        message = f"the record count is {declared}; used the {actual} found"
        edf.report("note", "record-count", message)
    elif actual < declared:
        message = f"cut short; used the {actual:,} whole records of the {declared:,} declared"
        edf.report("warning", "truncated-file", message)
    elif actual > declared and sample_checks.are_records(edf, declared, actual):
        message = f"the header counts {declared:,} records; used the {actual:,} that the file holds"
        edf.report("warning", "record-count", message)
    elif surplus := rest + (actual - declared) * edf.record_bytes:
        edf.records = declared
        severity: Severity = "warning" if actual > declared else "note"
        edf.report(severity, "surplus-bytes", f"ignored {surplus:,} bytes past the last record")


def _read_start(edf: Edf, recording: str, day: str, clock: str) -> None:
    edf.day = _choose_date(edf, _short_date(day), _long_date(recording))
    with suppress(ValueError):
        if match := _TRIPLE.fullmatch(clock):
            edf.clock = time(int(match[1]), int(match[2]), int(match[3]))
    start = edf.time_at(0)
    if edf.day == WITHHELD:
        edf.day = None
        edf.report("note", "start-time", "its date is withheld; stored no start time")
    elif start is None:
        message = f'the start is "{day} {clock}", which is not a date and time; stored none'
        edf.report("warning", "start-time", message)
    elif f"{day} {clock}" != f"{start:%d.%m.%y %H.%M.%S}":
        edf.report("note", "start-time", f'read the start "{day} {clock}" as {start}')


def _short_date(text: str) -> date | None:
    with suppress(ValueError):
        if match := _TRIPLE.fullmatch(text):
            year = int(match[3])  # two digits stand for 1985 to 2084
            return date(year + (1900 if year >= 85 else 2000), int(match[2]), int(match[1]))
    return None


def _long_date(recording: str) -> date | None:
    with suppress(ValueError):
        if match := _START_DATE.match(recording):
            return date(int(match[3]), _MONTHS.index(match[2].lower()) + 1, int(match[1]))
    return None


def _choose_date(edf: Edf, short: date | None, long: date | None) -> date | None:
    """Choose between the two dates of EDF+. As in MNE, the one with a four-digit year wins."""
    if short is None or long is None or f"{short:%d%m%y}" == f"{long:%d%m%y}":
        return long or short
    edf.report("warning", "two-dates", f"its dates are {short} and {long}; used the second")
    return long
