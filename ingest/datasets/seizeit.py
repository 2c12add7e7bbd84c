"""SeizeIT1: 42 people, 458 files of about 10 h at 250 Hz.

An `_a1.tsv` beside each file has `#` lines about the person, then a row per seizure: start,
stop, type and a comment on its side and lobe. It has no header row.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial

from szcorpus._annotations.events import Event, between
from szcorpus._errors import SzcorpusError
from szcorpus._text.delimited import is_comment
from szcorpus._text.numbers import NOTHING, parse_number
from szcorpus.ingest._channel_names import electrodes_at
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks.file_labels import FileLabels, Unmarked
from szcorpus.ingest._source import sex, stem
from szcorpus.ingest.datasets import Credit, Dataset, Entry, Source, Subject, bids_name
from szcorpus.ingest.datasets._release import report_absent, report_own_numbering, run_numbers

RELEASED_FILES = 458
ASSUMED_DURATION_S = 30.0
ASSUMED_CONFIDENCE = 0.5

_BASE = r"(P_ID(\d+)/P_ID\2_r(\d+))"
_TYPES = {"FIA": "sz_foc_ia", "FIAS": "sz_foc_ia", "FA": "sz_foc_a", "F-BTC": "sz_foc_f2b"}
_LOBES = {"front": "F", "temp": "T", "occip": "O", "par": "P"}
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_SIDES = {"l": "L", "r": "R", "bi": "both"}


def entries(source: Source) -> Iterator[Entry]:
    matches = source.matching(rf"{_BASE}(\.edf|_a1\.tsv)")
    runs = run_numbers(source, (f"{match[1]}.edf" for match in matches), 1)
    if len(runs) < RELEASED_FILES:
        report_own_numbering(source, f"this is not the whole dataset ({len(runs)} of 458 files)")
    people: dict[str, Subject] = {}
    for match in source.matching(rf"{_BASE}_a1\.tsv"):
        base, number, _ = match.groups()
        _add_subject_details(source, match[0], f"P_ID{number}", people)
        if not source.find(f"{base}.edf"):
            report_absent(source, f"{base}.edf", match[0])
    for match in source.matching(rf"{_BASE}\.edf"):
        base, number, recording = match.groups()
        path = match[0]
        name = f"P_ID{number}"
        yield Entry(
            path,
            people.get(name, Subject(name)),
            "01",
            bids_name(number, "01", runs[path.lower()]),
            partial(_events, source, f"{base}_a1.tsv"),
            order=(int(recording),),
        )


def _header_fields(text: str) -> dict[str, str]:
    pairs = re.findall(r'(?m)^[ \t"]*# *(\w+) *:[ \t]*([\w.]*)', text)
    return {key.lower(): value for key, value in pairs}


def _add_subject_details(source: Source, path: str, name: str, people: dict[str, Subject]) -> None:
    """Add the person's sex and age if not yet known. An unreadable file is reported later."""
    known = people.get(name, Subject(name))
    age = None
    with suppress(SzcorpusError):
        fields = _header_fields(source.text(path))
        with suppress(ValueError):
            age = parse_number(fields.get("age", ""))
        people[name] = Subject(name, known.sex or sex(fields.get("gender")), known.age_years or age)


def _events(source: Source, path: str, edf: Edf) -> Iterable[Event]:
    text = source.text(path)
    if not text.strip():
        return FileLabels(if_none=Unmarked("empty-annotation", f"{path} is empty"))
    return _rows(text, path, edf, source.options.marker_duration or ASSUMED_DURATION_S)


def _rows(text: str, path: str, edf: Edf, assumed_s: float) -> Iterator[Event]:
    fields = _header_fields(text)
    stated = f"{fields.get('subject')}_{fields.get('recording')}"
    if "None" not in stated and stated.lower() != stem(edf.shown).lower():
        edf.report("warning", "annotation-mismatch", f"{path} says that it is for {stated}")
    for number, line in enumerate(text.split("\n"), 1):
        if is_comment(line):
            continue
        cells = _cells(line[:10_000])
        if any(cells) and cells[0].lower() not in ("start", "onset"):
            yield _event(cells + [""] * 3, f"{path}, line {number}", edf, assumed_s)


def _cells(line: str) -> list[str]:
    delimiter = next((mark for mark in "\t;" if mark in line), None)
    if delimiter is None:
        delimiter = "," if re.match(r'\s*"?[\d.]*"?\s*,(?!\d+\s)', line) else " "
    line = line.strip() if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _event(cells: list[str], where: str, edf: Edf, assumed_s: float) -> Event:
    def seconds(cell: str, what: str) -> float:
        try:
            return parse_number(cell)
        except ValueError:
            expected = "seconds from the start of the recording (for example 750)"
            raise SzcorpusError(f'{where}: {what} is "{cell[:60]}", expected {expected}') from None

    start_cell, stop_cell, type_cell, *comments = cells
    start = seconds(start_cell, "the start")
    confidence = None
    if not type_cell:
        raise SzcorpusError(f"{where}: the row has no type, expected start, stop, type, comment")
    if stop_cell.lower() in NOTHING:
        length = assumed_s
        confidence = ASSUMED_CONFIDENCE
        message = f"the seizure at {start:g} s has no stop; assumed {length:g} s"
        edf.report("warning", "duration-assumed", f"{message}, with confidence 0.5")
    elif (length := between(start, seconds(stop_cell, "the stop"))) < 0:
        raise SzcorpusError(f"{where}: the seizure stops at {stop_cell} s, before it starts")
    may_have_thousands = _THOUSANDS.fullmatch(start_cell) or _THOUSANDS.fullmatch(stop_cell)
    if may_have_thousands and (confidence is not None or not 1 <= length <= 900):
        raise SzcorpusError(
            f"{where}: the times have a point that may separate thousands; remove it"
        )
    if (event_type := _TYPES.get(type_cell.upper())) is None:
        message = f'{where}: the type "{type_cell}" is unknown; took sz'
        edf.report("warning", "unknown-type", message)
    comment = " ".join(comments).lower()
    return Event(start, length, event_type or "sz", confidence, _channels(comment, where, edf))


def _channels(comment: str, where: str, edf: Edf) -> str | None:
    side, origin = (re.search(rf"{key} *: *([\w-]+)", comment) for key in ("hem", "orig"))
    if side and origin and "nc" in (side[1], origin[1]):  # "not clear"
        return None
    lobes = "".join(letter for word, letter in _LOBES.items() if origin and word in origin[1])
    if not (side and side[1] in _SIDES and lobes):
        message = f"{where} gives no side and lobe; stored no channels"
        edf.report("note", "unknown-location", message)
        return None
    return electrodes_at(lobes, _SIDES[side[1]])


DATASET = Dataset(
    "SeizeIT1's layout, as P_ID10/P_ID10_r1.edf with P_ID10/P_ID10_r1_a1.tsv",
    [r"P_ID\d+"],
    entries,
    credit=Credit(
        "SeizeIT1",
        "KU Leuven data use agreement",
        ("Christos Chatzichristos",),
        "Chatzichristos et al., SeizeIT1, KU Leuven RDR, V1, 2023.",
        "10.48804/P5Q0OJ",
        shareable=False,
        mains_hz=50,
    ),
    unused_options=("pattern",),
    how_to_get="request access from KU Leuven at https://doi.org/10.48804/P5Q0OJ",
    default_splits=("loso", "tscv", "cross"),
    is_public=True,
)
