"""TUH EEG Seizure Corpus 2.0: 675 people, 7,377 short files at 250 to 1,000 Hz.

A `.csv_bi` beside each file times its seizures, and a `.csv` types them channel by channel.
Header dates are placeholders, so session and token numbers order the files.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial

from szcorpus._annotations.events import BACKGROUND, Event, Types
from szcorpus._annotations.nedc import parse_nedc
from szcorpus._annotations.pairing import Unlabelled
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._signals.channel_names import split_name
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks.file_labels import FileLabels, Unmarked
from szcorpus.ingest._source import find_erratum, first_run
from szcorpus.ingest.datasets import Credit, Dataset, Entry, Source, Subject, bids_name
from szcorpus.ingest.datasets._release import report_absent, report_own_numbering

PARTITIONS = ("train", "dev", "eval")
RELEASED_FILES = 7000
"""Every 2.0 release has more files than this."""

_SESSION = r"(train|dev|eval)/([^/]+)/(s\d+[^/]*)"
_FILE = rf"({_SESSION}/[^/]+/\3_s(\d+)_t(\d+))\.(edf|csv_bi)"
_TYPES = Types()


def entries(source: Source) -> Iterator[Entry]:
    matches = [match for match in source.matching(_FILE) if not _is_superseded(source, match)]
    subjects, sessions = _bids_numbers(source)
    runs: dict[tuple[str, str], list[str]] = {}
    for match in sorted(matches, key=lambda match: match[1].split("/")):
        base, _, name, folder, *_ = match.groups()
        bases = runs.setdefault((name, folder), [])
        if base.lower() not in bases:
            bases.append(base.lower())
    if len(subjects) != 675 or sum(map(len, runs.values())) < RELEASED_FILES:
        cause = f"this is not the whole corpus ({len(subjects)} of 675 people)"
        report_own_numbering(source, cause)
    for match in matches:
        base, _, name, folder, session, token, suffix = match.groups()
        if suffix.lower() != "edf":
            if not source.find(f"{base}.edf"):
                report_absent(source, f"{base}.edf", match[0])
            continue
        number, partition = subjects[name]
        session_number = sessions[name][folder]
        run = runs[name, folder].index(base.lower()) + first_run(source)
        yield Entry(
            match[0],
            Subject(name, partition=partition),
            session_number,
            bids_name(number, session_number, run),
            partial(_events, source, base),
            order=(int(session), int(token)),
        )


def _is_superseded(source: Source, match: re.Match[str]) -> bool:
    """Return whether the file is a duplicate that release 2.0.2 removed."""
    folder, montage, name = match[1].rsplit("/", 2)
    session = f"{match[3]}_s{match[5]}"
    path = match[0]
    erratum = find_erratum(source, "duplicate-session", session, montage)
    if not (erratum and source.find(f"{folder}/{erratum.corrected}/{name}.edf")):
        return False
    if path.lower().endswith(".edf"):
        source.correct("duplicate-session", session, montage, path, path)
        source.usage.superseded.add(path)
    return True


def _bids_numbers(source: Source) -> tuple[dict[str, tuple[str, str]], dict[str, dict[str, str]]]:
    """Number the subjects and sessions as epilepsy2bids does: by partition, then by name."""
    subjects: dict[str, tuple[str, str]] = {}
    sessions: dict[str, dict[str, str]] = {}
    folders = [folder.split("/") for folder in source.folders]
    for partition in PARTITIONS:
        for top, *inner in folders:
            if top.lower() != partition or not inner:
                continue
            name, *below = inner
            _, first = subjects.setdefault(name, (f"{len(subjects):03}", partition))
            session_numbers = sessions.setdefault(name, {})
            if len(below) == 1:
                session_numbers.setdefault(below[0], f"{len(session_numbers):02}")
            if first != partition and not below:
                message = f"{partition}/{name}: this person is in {first} too; kept that partition"
                source.report("warning", "two-partitions", message)
    return subjects, sessions


def _events(source: Source, base: str, edf: Edf) -> Iterable[Event]:
    terms = parse_nedc(source.text(f"{base}.csv_bi"), f"{base}.csv_bi")
    types = sorted({event.event_type for event in terms.events})
    if unknown := [name for name in types if _TYPES.is_seizure(name) is None]:
        found = first_few(unknown)
        raise SzcorpusError(f"{terms.shown}: found the label {found}, expected seiz or bckg")
    if not terms.events:
        labels = FileLabels(if_none=Unmarked("empty-annotation", "its .csv_bi has no rows"))
        if source.find(f"{base}.csv") and _channel_rows(source, base, edf):
            cause = "its .csv has seizures, and its .csv_bi no rows"
            labels.doubt(edf, "annotation-mismatch", cause)
        return labels
    if terms.duration_s is not None and abs(terms.duration_s - edf.duration_s) >= 1:
        message = f"it lasts {edf.duration_s:g} s, and its .csv_bi says {terms.duration_s:g} s"
        edf.report("warning", "duration-mismatch", message)
    seizures = [event for event in terms.events if _TYPES.is_seizure(event.event_type)]
    if not source.find(f"{base}.csv"):
        return seizures
    rows = _channel_rows(source, base, edf)
    described = [_with_details(seizure, rows, edf) for seizure in seizures]
    labels = FileLabels.of(described, source.options.types)
    others = [row for row in rows if not any(_overlap(row, seizure) > 0 for seizure in seizures)]
    if others:
        message = f"its .csv has a seizure at {others[0].onset_s:g} s that its .csv_bi lacks"
        edf.report("warning", "annotation-mismatch", f"{message}; that time is unlabelled")
    for start_s, duration_s, *_ in others:
        labels.unlabelled.append(Unlabelled(start_s, start_s + duration_s, "annotation-mismatch"))
    return labels


def _channel_rows(source: Source, base: str, edf: Edf) -> list[Event]:
    try:
        rows = parse_nedc(source.text(f"{base}.csv"), f"{base}.csv").events
    except SzcorpusError as error:
        edf.report("warning", "bad-annotation", f"{error}; its seizures get no type or channels")
        return []
    if others := {r.event_type for r in rows if not _TYPES.is_seizure(r.event_type)} - {BACKGROUND}:
        edf.report("warning", "unknown-type", f"ignored {first_few(sorted(others))} in its .csv")
    return [row for row in rows if _TYPES.is_seizure(row.event_type)]


def _overlap(a: Event, b: Event) -> float:
    stop = min(a.onset_s + a.duration_s, b.onset_s + b.duration_s)
    return round(stop - max(a.onset_s, b.onset_s), 6)


def _with_details(seizure: Event, rows: list[Event], edf: Edf) -> Event:
    """Add the seizure's channels and subtype. The subtype with the most channel-seconds wins."""
    overlapping = [row for row in rows if _overlap(row, seizure) > 0]
    weights: Counter[str] = Counter()
    for row in overlapping:
        if row.event_type != "sz":
            weights[row.event_type] += round(_overlap(row, seizure) * 1e4)
    event_type = max(sorted(weights), key=weights.__getitem__, default=seizure.event_type)
    if len(weights) > 1:
        mixture = f"the seizure at {seizure.onset_s:g} s is {' and '.join(sorted(weights))}"
        edf.report("note", "mixed-types", f"{mixture}; took the longest, {event_type}")
    names = [row.channels for row in overlapping if row.channels]
    pairs = ["-".join(filter(None, split_name(name))) for name in names]
    return seizure._replace(event_type=event_type, channels=",".join(dict.fromkeys(pairs)) or None)


DATASET = Dataset(
    "TUH's layout, as train/aaaaaaac/s001_2002/02_tcp_le/aaaaaaac_s001_t000.edf with its .csv_bi",
    ["|".join(PARTITIONS), ".+", r"s\d+.*"],
    entries,
    credit=Credit(
        "TUH EEG Seizure Corpus 2.0",
        "TUH EEG data use agreement",
        ("Neural Engineering Data Consortium, Temple University",),
        "Shah et al., The Temple University Hospital Seizure Detection Corpus, "
        "Frontiers in Neuroinformatics 12, 2018.",
        shareable=False,
        mains_hz=60,
    ),
    unused_options=("pattern", "marker_duration"),
    how_to_get="apply with the form at https://isip.piconepress.com/projects/tuh_eeg/",
    default_splits=("kfold", "cross"),
    usual_names=("TUSZ",),
    is_public=True,
    dates="placeholder",
)
