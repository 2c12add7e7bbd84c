"""CHB-MIT Scalp EEG 1.0.0: 23 people, mostly children, 686 bipolar files at 256 Hz.

Each case has a summary that gives its seizures in seconds from the start of a file. The labels
come from it. `RECORDS-WITH-SEIZURES` and the `.seizures` files only help to notice lost labels.
"""

import re
from collections.abc import Iterator
from functools import partial

from szcorpus._annotations.events import Event, between
from szcorpus._errors import SzcorpusError
from szcorpus._text.delimited import Field, TextTable
from szcorpus._text.numbers import number_or_nan
from szcorpus.ingest._dataset import physionet_urls
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks.file_labels import FileLabels, Unmarked
from szcorpus.ingest._source import sex
from szcorpus.ingest.datasets import Credit, Dataset, Download, Entry, Source, Subject, bids_name
from szcorpus.ingest.datasets._release import listed_in, released_files, report_absent, run_numbers

Lines = list[tuple[int, str]]

_FILE = re.compile(r"file name ?: ?(\S+)", re.IGNORECASE)
_COUNT = re.compile(r"number of seizures in file ?: ?(\d{1,6})", re.IGNORECASE | re.ASCII)
_TIME = re.compile(r"seizure ?(\d*) (start|end) time ?: ?(.*?) ?(s|secs?|seconds?)?", re.IGNORECASE)
_CASE = Field(("Case",))
_GENDER = Field(("Gender",))
_AGE = Field(("Age (years)", "Age"))


def entries(source: Source) -> Iterator[Entry]:
    matches = source.matching(r"(chb\d\d)/(\1[a-z]?_\d+\+?\.edf)")
    cases = sorted(folder.lower() for folder in source.folders if re.fullmatch(_LEVEL, folder))
    summaries = {case: _summary(source, case) for case in cases}
    annotated = _annotated_files(source, summaries)
    on_disk = [match[0] for match in matches]
    runs = run_numbers(source, on_disk + (released_files(source) or annotated), first=0)
    with_seizures = _files_with_seizures(source)
    people = _people(source)
    for match in matches:
        path = match[0]
        case = match[1].lower()
        file = match[2].lower()
        person = source.correct("same-person", case, case, case) or case
        session = "01" if person == case else "02"
        if case not in people:
            source.report("note", "unknown-subject", f"SUBJECT-INFO: no row for {case}")
        yield Entry(
            path,
            people.get(person, Subject(person)),
            session,
            bids_name(person[3:], session, runs[path.lower()]),
            partial(_events, source, case, file, summaries[case], file in with_seizures),
        )


def _annotated_files(
    source: Source, summaries: dict[str, dict[str, Lines] | SzcorpusError]
) -> list[str]:
    """Return the paths that the summaries name, and report those that are missing."""
    paths = []
    for case, summary in summaries.items():
        if isinstance(summary, SzcorpusError):
            continue
        for file, lines in summary.items():
            path = f"{case}/{file}"
            paths.append(path)
            if not source.find(path):
                times = [line for _, line in lines if _TIME.fullmatch(line)]
                seizures = sum("start time" in line.lower() for line in times)
                report_absent(source, path, _summary_path(case), seizures)
    return paths


def _summary_path(case: str) -> str:
    return f"{case}/{case}-summary.txt"


def _summary(source: Source, case: str) -> dict[str, Lines] | SzcorpusError:
    """Return each file's lines about seizures, or the error that refuses all files of the case."""
    path = _summary_path(case)
    blocks: dict[str, Lines] = {}
    try:
        text = source.text(path)
    except SzcorpusError as error:
        return error
    block = None
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(raw.split())[:500]
        if named := _FILE.fullmatch(line):
            block = blocks.setdefault(named[1].lower(), [])
        elif block is not None and re.search("seiz|second", line, re.IGNORECASE):
            block.append((number, line))
        elif _COUNT.fullmatch(line) or _TIME.fullmatch(line):
            return SzcorpusError(f'{path}, line {number}: found "{line}" before any "File Name:"')
    return blocks or SzcorpusError(f'{path}: it has no "File Name:" line')


def _events(
    source: Source,
    case: str,
    file: str,
    summary: dict[str, Lines] | SzcorpusError,
    indexed: bool,
    edf: Edf,
) -> FileLabels:
    path = _summary_path(case)
    if isinstance(summary, SzcorpusError):
        raise summary
    if indexed and file not in summary:
        raise SzcorpusError(f"{path}: it omits {file}, which RECORDS-WITH-SEIZURES names")
    if file in summary and (events := _seizures(source, path, file, summary[file], edf)):
        return FileLabels.of(events, source.options.types)
    if indexed or source.find(f"{edf.shown}.seizures"):
        sign = "RECORDS-WITH-SEIZURES names it" if indexed else "it has a .seizures file"
        return FileLabels().doubt(edf, "index-mismatch", f"{sign}, but {path} gives no seizure")
    if file in summary:
        return FileLabels()
    if source.correct("unlisted-file", case, "not in the summary", edf.shown, edf.shown):
        return FileLabels()
    return FileLabels(if_none=Unmarked("unlisted-file", f"{path} omits it"))


def _seizures(source: Source, path: str, file: str, lines: Lines, edf: Edf) -> list[Event]:
    """Pair the start and end lines in order, whatever their numbers, and check their count."""
    declared = None
    times: list[float] = []
    for number, line in lines:
        where = f"{path}, line {number}"
        expected_edge = "end" if len(times) % 2 else "start"
        if declared is None and (count := _COUNT.fullmatch(line)):
            declared = int(count[1])
            continue
        match = _TIME.fullmatch(line)
        time = number_or_nan(match[3]) if match else -1
        if not (match and match[2].lower() == expected_edge and time >= 0):
            expected = f"Seizure {expected_edge.title()} Time: 120 seconds"
            raise SzcorpusError(f'{where}: found "{line}", expected a line like "{expected}"')
        if expected_edge == "end" and time < times[-1]:
            raise SzcorpusError(f"{where}: the seizure ends at {time:g} s, before it starts")
        ordinal = len(times) // 2 + 1
        misnumbered = match[1] and int(match[1]) != ordinal
        if misnumbered and not source.correct("seizure-number", file, match[1], where, edf.shown):
            edf.report("note", "seizure-number", f"{where} is taken as seizure {ordinal}")
        times.append(time)
    if declared is None or len(times) != 2 * declared:
        count_text = "no number of seizures" if declared is None else f"{declared} seizures"
        raise SzcorpusError(f"{path}: {file} declares {count_text} and has {len(times)} times")
    starts, ends = times[::2], times[1::2]
    return [Event(start, between(start, end)) for start, end in zip(starts, ends, strict=True)]


def _files_with_seizures(source: Source) -> set[str]:
    index = "RECORDS-WITH-SEIZURES"
    names = [path.rpartition("/")[2].lower() for path in listed_in(source, index) or ()]
    return {source.correct("file-name", index, name, index) or name for name in names}


def _people(source: Source) -> dict[str, Subject]:
    people = {}
    try:
        for row in TextTable(source.text("SUBJECT-INFO"), "SUBJECT-INFO", (_CASE, _GENDER, _AGE)):
            case = row.cell(_CASE).lower()
            age = row.optional_number(_AGE, "years")
            people[case] = Subject(case, sex(row.cell(_GENDER)), age)
    except SzcorpusError as error:
        source.report("warning", "unknown-subject", f"{error}; sex and age stay unknown")
    return people


_LEVEL = r"(?i)chb\d\d"
DATASET = Dataset(
    "CHB-MIT's layout, as chb01/chb01_01.edf with chb01/chb01-summary.txt",
    [_LEVEL],
    entries,
    montage="bipolar",
    credit=Credit(
        "CHB-MIT Scalp EEG Database 1.0.0",
        "Open Data Commons Attribution License v1.0",
        ("Ali Shoeb",),
        "Shoeb, Application of Machine Learning to Epileptic Seizure Onset Detection and "
        "Treatment, PhD thesis, MIT, 2009. "
        "Goldberger et al., PhysioBank, PhysioToolkit, and PhysioNet, Circulation 101(23), 2000.",
        "10.13026/C2K01R",
        shareable=True,
        mains_hz=60,
    ),
    unused_options=("pattern", "marker_duration"),
    download=Download(physionet_urls("chbmit/1.0.0"), usual_edf_bytes=67e6),
    default_splits=("loso", "tscv", "cross"),
    usual_names=("CHB-MIT",),
    is_public=True,
    dates="shifted",
)
