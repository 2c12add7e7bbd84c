"""Any BIDS tree with EEG in EDF or BDF: SzCORE's, MNE-BIDS's, SeizeIT2, or an export of ours.

Names are kept as they are. A run without an events file is seizure-free, as MNE-BIDS writes it.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from szcorpus._annotations.events import Event
from szcorpus._credit import Credit
from szcorpus._errors import SzcorpusError
from szcorpus._sheet import Field, Sheet
from szcorpus.ingest._edf import Edf
from szcorpus.ingest._source import Dataset, Entry, Source, Subject, sex
from szcorpus.ingest.datasets._event_files import events_in
from szcorpus.ingest.datasets._release import report_absent

_LABEL = r"[A-Za-z0-9+]+"
_RUN = rf"((sub-{_LABEL})/(?:ses-({_LABEL})/)?eeg/(\2(?:_[a-z]+-{_LABEL})+))"
_ID, _FILE = Field(("participant_id",)), Field(("filename",))
_AGE, _SEX, _PARTITION, _TIME = (
    Field(names, required=False)
    for names in (("age",), ("sex", "gender"), ("partition", "split"), ("acq_time",))
)
_OPEN = re.compile(r"CC0|CC.?BY|PDDL|ODC|Open Data Commons|Creative Commons|\bMIT\b", re.IGNORECASE)
_CLOSED = re.compile(r"TUH|KU Leuven|agreement", re.IGNORECASE)


def entries(source: Source) -> Iterator[Entry]:
    people, times = _people(source), _scan_times(source)
    found = source.matching(rf"{_RUN}_eeg\.[eb]df")
    source.names |= {match[0]: match[4] for match in found}
    for match in source.matching(rf"{_RUN}_eeg\.(vhdr|set|fif)"):
        message = f"{match[0]}: only EDF and BDF are read; convert it first"
        source.report("error", "not-edf", message, match[0])
    labelled, signals = source.matching(rf"{_RUN}_events\.tsv"), {match[1] for match in found}
    for match in (match for match in labelled if match[1] not in signals):
        source.names[f"{match[1]}_eeg.edf"] = match[4]
        report_absent(source, f"{match[1]}_eeg.edf", match[0])
    placed = {match[0] for match in labelled}
    for match in source.matching(r"(sub-[^/]+/(ses-[^/]+/)?(eeg/)?)?[^/]+_events\.tsv"):
        if match[0] not in placed:
            message = f"{match[0]}: not read, as events must lie beside their run, with its name"
            source.report("warning", "unexpected-file", message)
    # SzCORE gives even a seizure-free run a file, so there a missing one is a loss.
    expected = bool(labelled) and _is_szcore(source, labelled[0][0])
    if found and not labelled:
        message = "no run has an events file, as in a blind export; assumed all are seizure-free"
        source.report("warning", "no-labels", message)
    sidecars = {match[0]: _json(source, f"{match[1]}_eeg.json") for match in found}
    for match in found:
        path, sidecar = match[0], sidecars[match[0]]
        order = sidecar.get("RecordingOrder")
        own_order = isinstance(order, list) and all(isinstance(part, int) for part in order)
        scheme = _words(sidecar.get("EEGPlacementScheme"))
        other_montage = source.options.montage == "auto" and re.search(
            r"(?i)\bear\b|^other$", scheme
        )
        bipolar = _words(sidecar.get("EEGReference")).lower() == "bipolar"
        if other_montage:
            message = f'{path}: its electrodes are placed "{scheme}"; kept its channels as they are'
            source.report("note", "source-montage", message, path)
        yield Entry(
            path,
            people.get(match[2], Subject(match[2])),
            match[3] or "01",
            match[4],
            partial(_events, source, f"{match[1]}_events.tsv", expected),
            order=("order", *order) if own_order and order else times.get(path.rpartition("/")[2]),
            montage="source" if other_montage else "bipolar" if bipolar else None,
        )


def _is_szcore(source: Source, path: str) -> bool:
    with suppress(SzcorpusError):
        return "eventType" in source.text(path).partition("\n")[0]
    return False


def _events(source: Source, path: str, expected: bool, edf: Edf) -> list[Event]:
    if source.find(path):
        return events_in(source, path, edf)
    message = "it has no events file; assumed it is seizure-free"
    edf.report("warning" if expected else "note", "no-labels", message)
    return []


def _json(source: Source, path: str) -> dict[str, Any]:
    try:
        value = json.loads(source.text(path)) if source.find(path) else {}
    except (SzcorpusError, ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        source.report(
            "warning", "unreadable-index", f"{path}: not a JSON object; went on without it"
        )
    return value if isinstance(value, dict) else {}


def _words(value: Any) -> str:
    """JSON can spell half a character, which UTF-8 cannot hold."""
    return str(value or "").encode(errors="replace").decode().strip()


def _rows(source: Source, path: str, *fields: Field) -> list[Any]:
    try:
        return Sheet(source.text(path), path, fields).rows if source.find(path) else []
    except SzcorpusError as error:
        source.report("note", "unreadable-index", f"{error}; went on without it")
        return []


def _people(source: Source) -> dict[str, Subject]:
    people = {}
    for row in _rows(source, "participants.tsv", _ID, _AGE, _SEX, _PARTITION):
        age, partition = None, row.cell(_PARTITION).lower()
        try:
            age = row.optional_number(_AGE, "years")
        except SzcorpusError as error:  # such as 89+
            source.report("note", "unknown-subject", f"{error}; stored no age")
        known = partition if partition in ("train", "dev", "eval") else None
        people[row.cell(_ID)] = Subject(row.cell(_ID), sex(row.cell(_SEX)), age, known)
    return people


def _scan_times(source: Source) -> dict[str, tuple[Any, ...]]:
    return {
        row.cell(_FILE).rpartition("/")[2]: ("time", row.cell(_TIME))
        for match in source.matching(r"sub-[^/]+/([^/]+/)?[^/]+_scans\.tsv")
        for row in _rows(source, match[0], _FILE, _TIME)
        if row.text(_TIME)
    }


def credit(source: Source) -> Credit:
    about = _json(source, "dataset_description.json")
    keys = "Name", "License", "HowToAcknowledge", "DatasetDOI"
    title, terms, citation, doi = (_words(about.get(key)) for key in keys)
    authors = about.get("Authors")
    names = tuple(map(_words, authors)) if isinstance(authors, list) else ()
    shareable = False if _CLOSED.search(terms) else True if _OPEN.search(terms) else None
    return Credit(title, terms, names, citation, doi.removeprefix("doi:"), shareable)


DATASET = Dataset(
    "a BIDS tree, as sub-01/ses-01/eeg/sub-01_ses-01_task-szMonitoring_run-01_eeg.edf",
    [f"sub-{_LABEL}"],
    entries,
    credit=credit,
    not_eeg=r"(?!sub-).*|.*_(ecg|emg|mov|ieeg|physio)\.[eb]df",
)
