"""Any BIDS tree with EEG in EDF or BDF: SzCORE's, MNE-BIDS's, SeizeIT2, or an export of ours.

Names are kept as they are. A run without an events file is seizure-free, as MNE-BIDS writes it.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from szcorpus._annotations.events import Event
from szcorpus._credit import Credit
from szcorpus._errors import SzcorpusError, first_few
from szcorpus.ingest._edf import Edf
from szcorpus.ingest._source import Dataset, Entry, Source, Subject
from szcorpus.ingest.datasets._bids_sidecars import (
    Inheritance,
    bad_channels,
    read_json,
    read_people,
    scan_times,
    session_times,
    words,
)
from szcorpus.ingest.datasets._event_files import events_in
from szcorpus.ingest.datasets._release import report_absent

_LABEL = r"[A-Za-z0-9+]+"
_RUN = rf"((sub-{_LABEL})/(?:ses-({_LABEL})/)?eeg/(\2(?:_[a-z]+-{_LABEL})+))"
_OPEN = re.compile(r"CC0|CC.?BY|PDDL|ODC|Open Data Commons|Creative Commons|\bMIT\b", re.IGNORECASE)
_CLOSED = re.compile(r"TUH|KU Leuven|agreement", re.IGNORECASE)


def entries(source: Source) -> Iterator[Entry]:
    people, times = read_people(source), scan_times(source)
    found = source.matching(rf"{_RUN}_eeg\.[eb]df")
    source.names |= {match[0]: match[4] for match in found}
    for match in source.matching(rf"{_RUN}_eeg\.(vhdr|set|fif)"):
        message = f"{match[0]}: only EDF and BDF are read; convert it first"
        source.report("error", "not-edf", message, match[0])
    source._session_times = session_times(source)
    labels = _event_files(source, found)
    # SzCORE gives even a seizure-free run a file, so there a missing one is a loss.
    labelled = source.matching(rf"{_RUN}_events\.tsv")
    expected = bool(labelled) and _is_szcore(source, labelled[0][0])
    _report_bad_channels(source, found)
    about = Inheritance(source, "eeg.json")
    sidecars = {path: read_json(source, path) for path in about.paths}
    for match in found:
        path = match[0]
        sidecar = {k: v for file in about.of(match[1]) for k, v in sidecars[file].items()}
        order = sidecar.get("RecordingOrder")
        own_order = isinstance(order, list) and all(isinstance(part, int) for part in order)
        yield Entry(
            path,
            people.get(match[2], Subject(match[2])),
            match[3] or "01",
            match[4],
            partial(_events, source, labels.get(path), expected),
            order=("order", *order) if own_order and order else times.get(path.rpartition("/")[2]),
            montage=_montage(source, path, sidecar),
        )


def _event_files(source: Source, runs: list[re.Match[str]]) -> dict[str, str]:
    """The nearest one of each run that has any. Those that no run takes are findings."""
    events = Inheritance(source, "events.tsv")
    labels = {run[0]: path for run in runs for path in events.of(run[1])[-1:]}
    for path in sorted(set(events.paths) - set(labels.values())):
        if own := re.fullmatch(rf"{_RUN}_events\.tsv", path, re.IGNORECASE):
            source.names[f"{own[1]}_eeg.edf"] = own[4]
            report_absent(source, f"{own[1]}_eeg.edf", path)
        else:
            message = f"{path}: not read, as no run takes its labels from it"
            source.report("warning", "unexpected-file", message)
    if runs and not events.paths:
        message = "no run has an events file, as in a blind export; assumed all are seizure-free"
        source.report("warning", "no-labels", message)
    return labels


def _report_bad_channels(source: Source, runs: list[re.Match[str]]) -> None:
    tables = Inheritance(source, "channels.tsv")
    marked = {path: sorted(bad_channels(source, path)) for path in tables.paths}
    for run in runs:
        for path in filter(marked.get, tables.of(run[1])[-1:]):
            message = f"{path} marks {first_few(marked[path])} as bad; treated as any other"
            source.report("warning", "marked-bad", f"{run[0]}: {message}", run[0])


def _montage(source: Source, path: str, sidecar: dict[str, Any]) -> str | None:
    scheme = words(sidecar.get("EEGPlacementScheme"))
    if source.options.montage == "auto" and re.search(r"(?i)\bear\b|^other$", scheme):
        message = f'{path}: its electrodes are placed "{scheme}"; kept its channels as they are'
        source.report("note", "source-montage", message, path)
        return "source"
    return "bipolar" if words(sidecar.get("EEGReference")).lower() == "bipolar" else None


def _is_szcore(source: Source, path: str) -> bool:
    with suppress(SzcorpusError):
        return "eventType" in source.text(path).partition("\n")[0]
    return False


def _events(source: Source, path: str | None, expected: bool, edf: Edf) -> list[Event]:
    if path:
        if path.lower() != f"{edf.shown[:-8]}_events.tsv".lower():
            message = f"it has no events file of its own; took {path}"
            edf.report("warning", "inherited-labels", message)
        return events_in(source, path, edf)
    message = "it has no events file; assumed it is seizure-free"
    edf.report("warning" if expected else "note", "no-labels", message)
    return []


def credit(source: Source) -> Credit:
    about = read_json(source, "dataset_description.json")
    keys = "Name", "License", "HowToAcknowledge", "DatasetDOI"
    title, terms, citation, doi = (words(about.get(key)) for key in keys)
    authors = about.get("Authors")
    names = tuple(map(words, authors)) if isinstance(authors, list) else ()
    shareable = False if _CLOSED.search(terms) else True if _OPEN.search(terms) else None
    return Credit(title, terms, names, citation, doi.removeprefix("doi:"), shareable)


DATASET = Dataset(
    "a BIDS tree, as sub-01/ses-01/eeg/sub-01_ses-01_task-szMonitoring_run-01_eeg.edf",
    [f"sub-{_LABEL}"],
    entries,
    credit=credit,
    not_eeg=r"(?!sub-).*|.*_(ecg|emg|mov|ieeg|physio)\.[eb]df",
)
