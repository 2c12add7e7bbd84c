"""Any BIDS tree with EEG in EDF or BDF: SzCORE's, MNE-BIDS's, SeizeIT2, or an export of ours.

Names are kept as they are. A run without an events file has the labels of its own annotations. With
none, it is seizure-free, as MNE-BIDS writes it.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._store.credit import Credit
from szcorpus.ingest._channel_names import electrode_named
from szcorpus.ingest._conversion.channel_notes import ChannelNotes, ListedChannel
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._edf.header import has_only_annotations
from szcorpus.ingest._marks.file_labels import FileLabels, Unmarked
from szcorpus.ingest._source import Dataset, Entry, Source, Subject
from szcorpus.ingest.datasets._all_labels import Beside, all_labels
from szcorpus.ingest.datasets._annotation_files import annotation_files_of
from szcorpus.ingest.datasets._bids_sidecars import (
    Inheritance,
    read_channels,
    read_json,
    read_people,
    scan_times,
    session_times,
    words,
)
from szcorpus.ingest.datasets._left_over import RecordingFinder, signs_of_labels
from szcorpus.ingest.datasets._release import report_absent

_LABEL = r"[A-Za-z0-9+]+"
_RUN = rf"((sub-{_LABEL})/(?:ses-({_LABEL})/)?eeg/(\2(?:_[a-z]+-{_LABEL})+))"
_OTHER_DATA = re.compile(
    r"sub-[^/]+/(ses-[^/]+/)?(anat|func|dwi|fmap|perf|pet|meg|ieeg|nirs|beh|motion|emg|ecg|mov)/.*",
    re.IGNORECASE,
)
_RECORDING = re.compile(r".*\.(vhdr|vmrk|eeg|set|fdt|fif|edf|bdf)", re.IGNORECASE)
_APART = ("derivatives/", "sourcedata/", "code/", "stimuli/", "phenotype/")
_OPEN = re.compile(r"CC0|CC.?BY|PDDL|ODC|Open Data Commons|Creative Commons|\bMIT\b", re.IGNORECASE)
_CLOSED = re.compile(r"TUH|KU Leuven|agreement", re.IGNORECASE)


def entries(source: Source) -> Iterator[Entry]:
    people, times = read_people(source), scan_times(source)
    runs = source.matching(rf"{_RUN}_eeg\.[eb]df")
    source.names |= {run[0]: run[4] for run in runs}
    _report_other_formats(source, runs)
    source.session_times = session_times(source)
    beside, if_none = _beside(source, runs), _if_no_labels(source)
    about, tables = Inheritance(source, "eeg.json"), Inheritance(source, "channels.tsv")
    sidecars = {path: read_json(source, path) for path in about.paths}
    channels = {path: read_channels(source, path) for path in tables.paths}
    for run in runs:
        path = run[0]
        sidecar = {k: v for file in about.of(run[1]) for k, v in sidecars[file].items()}
        table = next(reversed(tables.of(run[1])), "")
        source.channel_notes[path] = _channel_notes(sidecar, table, channels.get(table, []))
        order = sidecar.get("RecordingOrder")
        own_order = isinstance(order, list) and all(isinstance(part, int) for part in order)
        yield Entry(
            path,
            people.get(run[2], Subject(run[2])),
            run[3] or "01",
            run[4],
            partial(_labels, source, beside[path], if_none),
            order=("order", *order) if own_order and order else times.get(path.rpartition("/")[2]),
            montage=_montage(source, path, sidecar),
        )


def _report_other_formats(source: Source, runs: list[re.Match[str]]) -> None:
    for match in source.matching(rf"{_RUN}_eeg\.(vhdr|set|fif)"):
        message = f"{match[0]}: only EDF and BDF are read; convert it first"
        source.report("error", "not-edf", message, match[0])
    if ieeg := [match[0] for match in source.matching(r"sub-.+_ieeg\.(edf|vhdr|set|nwb)")]:
        found = f"{counted(len(ieeg), 'recording')} of intracranial EEG ({first_few(ieeg, 1)})"
        message = f"it has {found}; only scalp EEG in eeg/ is read, and not ieeg/"
        if not runs:
            raise SzcorpusError(f"{source.root}: {message}")
        source.report("warning", "unread-recording", f"the tree: {message}")


def _beside(source: Source, runs: list[re.Match[str]]) -> dict[str, Beside]:
    paths, tables = [run[0] for run in runs], Inheritance(source, "events.tsv")
    events = {run[0]: tables.of(run[1])[-1:] for run in runs}
    others = {match[0] for match in source.matching(r"sub-.+\.[eb]df")} - set(paths)
    others = {path for path in others if not _OTHER_DATA.fullmatch(path)}
    source.ledger.annotation_files |= {
        path for path in others if has_only_annotations(source.locate(path))
    }
    annotations = annotation_files_of(source, paths)
    about = Inheritance(source, "events.json")
    accounted = {*paths, *about.paths}.union(*events.values(), *annotations.values())
    accounted |= others - source.ledger.annotation_files
    accounted |= _of_absent_runs(source, sorted(set(tables.paths) - accounted), paths)
    signs = signs_of_labels(source, paths, _left_over(source, paths, accounted))
    sidecars = {path: read_json(source, path) for path in about.paths}
    return {
        run[0]: Beside(
            events[run[0]],
            annotations.get(run[0], ()),
            signs.get(run[0], ()),
            {k: v for file in about.of(run[1]) for k, v in sidecars[file].items()},
        )
        for run in runs
    }


def _of_absent_runs(source: Source, events: list[str], runs: list[str]) -> set[str]:
    """Events of a run that is not on disk, unlike those that may only be misnamed."""
    absent, folders = set(), {path.rpartition("/")[0] for path in runs}
    for path in events:
        if run := re.fullmatch(rf"{_RUN}_events\.tsv", path, re.IGNORECASE):
            source.names[f"{run[1]}_eeg.edf"] = run[4]
            if path.rpartition("/")[0] not in folders or source.find(f"{run[1]}_eeg.json"):
                report_absent(source, f"{run[1]}_eeg.edf", path)
                absent.add(path)
    return absent


def _left_over(source: Source, runs: list[str], accounted: set[str]) -> list[str]:
    """Other kinds of data, and folders such as derivatives, count only if named after a run."""
    names, left = RecordingFinder(runs), []
    for path in source.files:
        if path in accounted or _OTHER_DATA.fullmatch(path):
            continue
        if _RECORDING.fullmatch(path) and path not in source.ledger.annotation_files:
            continue  # it has a finding of its own, or is a copy
        if not path.startswith(_APART) or names.owners(path):
            left.append(path)
    return left


def _if_no_labels(source: Source) -> Unmarked:
    """SzCORE gives even a seizure-free run an events file, so there a missing one is a loss."""
    labelled = source.matching(r"(sub-.*/)?[^/]*events\.tsv")
    if not labelled:
        return Unmarked("no-labels", "it has no events file, nor has any other run")
    return Unmarked("no-labels", "it has no events file", not _is_szcore(source, labelled[0][0]))


def _is_szcore(source: Source, path: str) -> bool:
    with suppress(SzcorpusError):
        return "eventType" in source.text(path).partition("\n")[0]
    return False


def _channel_notes(
    sidecar: dict[str, Any], table: str, listed: list[ListedChannel]
) -> ChannelNotes:
    scheme = words(sidecar.get("EEGPlacementScheme"))
    reference = electrode_named(words(sidecar.get("EEGReference")))
    near_ear = scheme if re.search(r"(?i)\bears?\b|ceegrid", scheme) else None
    return ChannelNotes(table, listed, reference, near_ear)


def _montage(source: Source, path: str, sidecar: dict[str, Any]) -> str | None:
    scheme = words(sidecar.get("EEGPlacementScheme"))
    if source.options.montage == "auto" and scheme.lower() == "other":
        message = f'{path}: its electrodes are placed "{scheme}"; kept its channels as they are'
        source.report("note", "source-montage", message, path)
        return "source"
    return "bipolar" if words(sidecar.get("EEGReference")).lower() == "bipolar" else None


def _labels(source: Source, beside: Beside, if_none: Unmarked, edf: Edf) -> FileLabels:
    if beside.events and beside.events[0].lower() != f"{edf.shown[:-8]}_events.tsv".lower():
        message = f"it has no events file of its own; took {beside.events[0]}"
        edf.report("warning", "inherited-labels", message)
    return all_labels(source, beside, if_none, edf)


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
