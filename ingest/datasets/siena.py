"""Siena Scalp EEG 1.0.0: 14 adults, 41 files at 512 Hz, each with at least one seizure.

Each subject has a typed list that gives its seizures as clock times. A file is named after the
numbers of its seizures, and these order the files, since every date is 1 January.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from szcorpus._annotations.clock import DAY_S
from szcorpus._annotations.events import Event, between
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._text.delimited import Field, TextRow, TextTable
from szcorpus.ingest._channel_names import electrodes_at
from szcorpus.ingest._dataset import physionet_urls
from szcorpus.ingest._edf.file import Edf, clock_seconds
from szcorpus.ingest._marks.file_labels import FileLabels, Unmarked
from szcorpus.ingest._source import sex
from szcorpus.ingest.datasets import Credit, Dataset, Download, Entry, Source, Subject, bids_name
from szcorpus.ingest.datasets._release import released_files, report_absent, run_numbers

_TYPES = {"IAS": "sz_foc_ia", "WIAS": "sz_foc_a", "FBTC": "sz_foc_f2b"}
_SIDES = {"L": "L", "R": "R", "BILATERAL": "both"}
_INFO = "subject_info.csv"
_ID = Field(("patient_id",))
_AGE = Field(("age_years",), required=False)
_GENDER = Field(("gender",), required=False)
_TYPE = Field(("seizure",), required=False)
_LOBE = Field(("localization",), required=False)
_SIDE = Field(("lateralization",), required=False)
_COUNT = Field(("number_seizures",), required=False)
_HEADING = re.compile(r"seizure ?n?\W{0,3}\d", re.IGNORECASE)
_FILE = re.compile(r"file ?name ?: ?(.*)", re.IGNORECASE)
_TIME = re.compile(r"(registration |seizure )?(start|end) ?time ?:? ?(.*)", re.IGNORECASE)
_CLOCK = re.compile(r"(?<![\d.:])(\d ?\d|\d) ?[.:] ?(\d\d) ?[.:] ?(\d\d)(?![.:,]?\d)", re.ASCII)


@dataclass
class ListedSeizure:
    """One seizure's lines. `times` has the number and text of each line that gives a time."""

    line: int
    file: str = ""
    inherits_file: bool = False
    has_heading: bool = False
    times: dict[str, tuple[int, str]] = field(default_factory=dict)


class _SubjectInfo(NamedTuple):
    subject: Subject
    event_type: str = "sz"
    channels: str | None = None
    seizures: float | None = None


def entries(source: Source) -> Iterator[Entry]:
    matches = source.matching(r"(PN\d\d)/(\1(?:-(\d*)[\d.]*)?\.edf)")
    names = sorted(folder.upper() for folder in source.folders if re.fullmatch(_LEVEL, folder))
    released = released_files(source)
    people = _people(source, names)
    lists = {name: _seizures_by_file(source, people[name]) for name in names}
    annotated = [path for listed in lists.values() if isinstance(listed, dict) for path in listed]
    runs = run_numbers(source, [match[0] for match in matches] + (released or annotated), 0)
    known = {path.lower() for path in released or ()}
    for match in matches:
        person = people[match[1].upper()]
        yield Entry(
            match[0],
            person.subject,
            "01",
            bids_name(match[1][2:], "01", runs[match[0].lower()]),
            partial(_events, source, person, lists[person.subject.name], known),
            order=(int(match[3] or 0),),
        )


def _list_path(name: str) -> str:
    return f"{name}/Seizures-list-{name}.txt"


def _seizures_by_file(
    source: Source, person: _SubjectInfo
) -> dict[str, list[ListedSeizure]] | SzcorpusError:
    """Return the seizures by file, or the error that refuses all files of the subject."""
    name = person.subject.name
    by_file: dict[str, list[ListedSeizure]] = {}
    where = _list_path(name)
    try:
        seizures = _read_list(source.text(where), where)
    except SzcorpusError as error:
        return error
    for seizure in seizures:
        file = seizure.file
        if not source.find(f"{name}/{file}"):
            guess = re.sub(r"(?i)(?<=PN)O|(?<=PN\d)O", "0", file)
            corrected = source.correct("file-name", name, file, where)
            if not corrected and guess != file:
                source.report("warning", "file-name", f'{where}: took "{file}" as "{guess}"')
            file = corrected or guess
        by_file.setdefault(source.find(f"{name}/{file}") or f"{name}/{file}", []).append(seizure)
    for path, in_file in by_file.items():
        if not source.find(path):
            report_absent(source, path, where, len(in_file))
    if person.seizures not in (None, len(seizures)):
        message = f"{where}: it has {len(seizures)} seizures, and {_INFO} says {person.seizures:g}"
        source.report("warning", "seizure-count", message + "; followed the list")
    return by_file


def _events(
    source: Source,
    person: _SubjectInfo,
    by_file: dict[str, list[ListedSeizure]] | SzcorpusError,
    released: set[str],
    edf: Edf,
) -> Iterable[Event]:
    where = _list_path(person.subject.name)
    if isinstance(by_file, SzcorpusError):
        raise by_file
    if edf.shown not in by_file:
        unmatched = [p for p in by_file if not source.find(p) and p.lower() not in released]
        if unmatched or edf.shown.lower() in released:
            hint = f", but names {first_few(unmatched)}" if unmatched else ""
            raise SzcorpusError(f"{where}: it does not name {edf.shown}{hint}")
        return FileLabels(if_none=Unmarked("unlisted-file", f"{where} omits it"))
    return _seizures(source, person, by_file[edf.shown], edf)


def _seizures(
    source: Source, person: _SubjectInfo, seizures: list[ListedSeizure], edf: Edf
) -> Iterator[Event]:
    where = _list_path(person.subject.name)
    listed = None
    for seizure in seizures:
        if seizure.inherits_file:
            message = f"{where}, line {seizure.line} names no file; took the last one named"
            edf.report("note", "file-assumed", message)
        if "registration" in seizure.times:
            listed = _read_clock(source, edf, where, seizure, "registration")
        start, end = (_read_clock(source, edf, where, seizure, key) for key in ("start", "end"))
        length = (end - start) % DAY_S
        if length > DAY_S / 2:
            raise SzcorpusError(f"{where}, line {seizure.line}: the seizure ends before it starts")
        onset = between(_first_sample_clock(source, edf, where, listed), start) % DAY_S
        if onset + length > DAY_S and edf.duration_s < DAY_S:
            onset -= DAY_S  # it began before the recording did
        yield Event(onset, length, person.event_type, None, person.channels)


def _read_list(text: str, where: str) -> list[ListedSeizure]:
    seizures = [ListedSeizure(1)]
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(raw.split())[:500]
        times = seizures[-1].times
        begun = "start" in times or "end" in times
        if _HEADING.match(line):
            if begun or seizures[-1].has_heading:
                seizures.append(ListedSeizure(number))
            seizures[-1].line = number
            seizures[-1].has_heading = True
        elif named := _FILE.fullmatch(line):
            if begun:
                seizures.append(ListedSeizure(number))
            seizures[-1].file = named[1]
        elif timed := _TIME.fullmatch(line):
            key = timed[2].lower()
            if (timed[1] or "").lower() == "registration ":
                if key == "end":
                    continue
                key = "registration"
            if key in times:
                seizures.append(ListedSeizure(number))
            seizures[-1].times[key] = (number, timed[3])
    seizures = [s for s in seizures if s.has_heading or s.times.keys() - {"registration"}]
    if not seizures:
        raise SzcorpusError(f'{where}: it has no "Seizure start time:" line')
    if not seizures[0].file:
        raise SzcorpusError(f'{where}, line {seizures[0].line}: no "File name:" for this seizure')
    for earlier, seizure in pairwise(seizures):
        if not seizure.file:
            seizure.file = earlier.file
            seizure.inherits_file = True
    return seizures


def _read_clock(source: Source, edf: Edf, where: str, seizure: ListedSeizure, key: str) -> int:
    """Return a listed time in seconds after midnight. Of two on a line, the second counts."""
    if key not in seizure.times:
        raise SzcorpusError(f'{where}, line {seizure.line}: this seizure has no "{key} time:" line')
    number, text = seizure.times[key]
    where = f"{where}, line {number}"
    times = [".".join(groups) for groups in _CLOCK.findall(text)]
    rest = _CLOCK.sub("", text)
    if not 1 <= len(times) <= 2 or re.search(r"\d[.:]\d|\b[ap]\.?m\b", rest, re.IGNORECASE):
        raise SzcorpusError(f'{where}: found "{text}", expected a 24-hour time such as 19.58.36')
    written = " or ".join(times)
    guess = times[-1].replace(" ", "")
    file = edf.shown.rpartition("/")[2]
    corrected = source.correct("clock-time", file, written, where, edf.shown)
    if corrected is None and guess != written:
        edf.report("warning", "clock-time", f'{where}: took "{written}" as "{guess}"')
    hours, minutes, seconds = map(int, (corrected or guess).split("."))
    if hours > 24 or minutes > 59 or seconds > 59:
        raise SzcorpusError(f'{where}: found "{text}", which is no time of day')
    return hours % 24 * 3600 + minutes * 60 + seconds


def _clock_text(seconds: int) -> str:
    return f"{seconds // 3600:02}.{seconds // 60 % 60:02}.{seconds % 60:02}"


def _first_sample_clock(source: Source, edf: Edf, where: str, listed: int | None) -> float:
    """Return the first sample's clock time: the header's, or the list's for published labels."""
    if edf.clock is None:
        if listed is None:
            raise SzcorpusError(f"{where}: neither it nor the header has the recording's start")
        edf.report("warning", "start-mismatch", f"the header has no clock time; followed {where}")
        return listed
    header = clock_seconds(edf.clock)
    if listed is not None and listed != header:
        written = _clock_text(listed)
        file = edf.shown.rpartition("/")[2]
        times = f"it starts at {_clock_text(header)} by its header and at {written} by {where}"
        if source.options.labels == "published":
            edf.report("warning", "start-mismatch", f"{times}; followed the list, as published")
            return listed
        corrected = source.correct("start-mismatch", file, written, where, edf.shown)
        if corrected != _clock_text(header):
            edf.report("warning", "start-mismatch", f"{times}; followed the header")
    return header + edf.first_sample_s


def _people(source: Source, names: list[str]) -> dict[str, _SubjectInfo]:
    people = {}
    try:
        fields = (_ID, _AGE, _GENDER, _TYPE, _LOBE, _SIDE, _COUNT)
        for row in TextTable(source.text(_INFO), _INFO, fields):
            if (name := row.cell(_ID).upper()) in names:
                people[name] = _person(source, name, row)
    except SzcorpusError as error:
        source.report("warning", "unknown-subject", str(error))
    for name in set(names) - set(people):
        message = f"{_INFO}: no row for {name}; its seizures have no subtype and no channels"
        source.report("warning", "unknown-subject", message)
        people[name] = _SubjectInfo(Subject(name))
    return people


def _person(source: Source, name: str, row: TextRow) -> _SubjectInfo:
    event_type = _TYPES.get(row.cell(_TYPE).upper())
    lobe = row.cell(_LOBE).upper()
    side = _SIDES.get(row.cell(_SIDE).upper())
    if event_type is None:
        message = f"{row.error(_TYPE, 'IAS, WIAS or FBTC')}; took sz"
        source.report("warning", "unknown-type", message)
    channels = electrodes_at(lobe, side) if side and lobe in list("FTCPO") else None
    if channels is None:
        error = row.error(_LOBE, "T, F, C, P or O") if side else row.error(_SIDE, "L, R, Bilateral")
        source.report("warning", "unknown-location", f"{error}; stored no channels")
    subject = Subject(name, sex(row.cell(_GENDER)), row.optional_number(_AGE, "years"))
    seizures = row.optional_number(_COUNT, "a count")
    return _SubjectInfo(subject, event_type or "sz", channels, seizures)


_LEVEL = r"(?i)PN\d\d"
DATASET = Dataset(
    "Siena's layout, as PN00/PN00-1.edf with PN00/Seizures-list-PN00.txt",
    [_LEVEL],
    entries,
    credit=Credit(
        "Siena Scalp EEG Database 1.0.0",
        "CC BY 4.0",
        ("Paolo Detti",),
        "Detti, Vatti and Zabalo Manrique de Lara, EEG Synchronization Analysis for Seizure "
        "Prediction, Processes 8(7), 2020. "
        "Goldberger et al., PhysioBank, PhysioToolkit, and PhysioNet, Circulation 101(23), 2000.",
        "10.13026/5d4a-j060",
        shareable=True,
        mains_hz=50,
    ),
    unused_options=("pattern", "marker_duration"),
    download=Download(physionet_urls("siena-scalp-eeg/1.0.0"), usual_edf_bytes=450e6),
    default_splits=("loso", "tscv", "cross"),
    is_public=True,
    dates="placeholder",
    has_published_labels=True,
)
