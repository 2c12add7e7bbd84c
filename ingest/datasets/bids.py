"""Any BIDS tree with scalp EEG: SzCORE's, MNE-BIDS's, SeizeIT2, or an export of ours.

Names are kept as they are. A run without an events file has the labels of its own annotations. With
none, it is seizure-free, as MNE-BIDS writes it.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus.ingest._channel_names import electrode_named
from szcorpus.ingest._conversion.channel_notes import ChannelNotes, ListedChannel
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._edf.header import has_only_annotations
from szcorpus.ingest._formats.listing import FolderListing
from szcorpus.ingest._marks.file_labels import FileLabels, Unmarked
from szcorpus.ingest.datasets import Credit, Dataset, Entry, Source, Subject
from szcorpus.ingest.datasets._all_labels import LabelSources, all_labels
from szcorpus.ingest.datasets._bids_sidecars import (
    Inheritance,
    read_channels,
    read_json,
    read_people,
    scan_times,
    session_times,
    words,
)
from szcorpus.ingest.datasets._exported_details import with_exported_details
from szcorpus.ingest.datasets._left_over import (
    RecordingFinder,
    annotation_files_of,
    recordings_among,
    unread_label_files,
)
from szcorpus.ingest.datasets._release import report_absent

_ENTITY_VALUE = r"[A-Za-z0-9+]+"
_RUN = rf"((sub-{_ENTITY_VALUE})/(?:ses-({_ENTITY_VALUE})/)?eeg/(\2(?:_[a-z]+-{_ENTITY_VALUE})+))"
_OTHER_DATA = re.compile(
    r"sub-[^/]+/(ses-[^/]+/)?(anat|func|dwi|fmap|perf|pet|meg|ieeg|nirs|beh|motion|emg|ecg|mov)/.*",
    re.IGNORECASE,
)
_EDF = re.compile(r".*\.[eb]df", re.IGNORECASE)
_COPY = re.compile(r".*\.(vhdr|vmrk|eeg|set|fdt|fif)", re.IGNORECASE)
_FIRST_PART = re.compile(r"_split-0*1$")
_NON_RAW_FOLDERS = ("derivatives/", "sourcedata/", "code/", "stimuli/", "phenotype/")
_HERTZ = re.compile(r"([1-9]\d{0,3}(?:\.\d+)?) ?(?:Hz)?", re.IGNORECASE | re.ASCII)
_OPEN = re.compile(r"CC0|CC.?BY|PDDL|ODC|Open Data Commons|Creative Commons|\bMIT\b", re.IGNORECASE)
_CLOSED = re.compile(r"TUH|KU Leuven|agreement", re.IGNORECASE)


class _BidsRun(NamedTuple):
    """The path of a run's EEG file, and then the groups of `_RUN` in it."""

    path: str
    base: str
    """The path without its suffix, such as `_eeg.edf`."""
    subject: str
    session: str | None
    name: str


def entries(source: Source) -> Iterator[Entry]:
    people = read_people(source)
    times = scan_times(source)
    matches = {match[0]: match for match in source.matching(rf"{_RUN}_eeg\.\w+(?:\.gz)?")}
    listing = recordings_among(source, matches)
    # A run's EDF file of annotations alone is refused, as its signals are what is missing.
    paths = sorted({*listing.recordings, *listing.annotation_files})
    runs = [_run_of(matches[path]) for path in paths]
    source.names |= {run.path: run.name for run in runs}
    _report_intracranial(source, runs)
    source.session_times = session_times(source)
    sources = _label_sources(source, runs, listing)
    if_none = _finding_if_unlabelled(source)
    about = Inheritance(source, "eeg.json")
    tables = Inheritance(source, "channels.tsv")
    sidecars = {path: read_json(source, path) for path in about.paths}
    source.mains_hz = _mains_hz(source, sidecars)
    channels = {path: read_channels(source, path) for path in tables.paths}
    for run in runs:
        sidecar = _merged(sidecars, about.of(run.base))
        table = next(reversed(tables.of(run.base)), "")
        source.channel_notes[run.path] = _channel_notes(sidecar, table, channels.get(table, []))
        yield Entry(
            run.path,
            people.get(run.subject, Subject(run.subject)),
            run.session or "01",
            run.name,
            partial(_labels, source, run, sources[run.path], if_none),
            order=_stated_order(sidecar) or times.get(run.path.rpartition("/")[2]),
            montage=_montage(source, run.path, sidecar),
        )


def _run_of(match: re.Match[str]) -> _BidsRun:
    """Return the run of a path. The parts of a split FIF file are one run."""
    run = _BidsRun(match[0], *match.groups())
    return run._replace(base=_FIRST_PART.sub("", run.base), name=_FIRST_PART.sub("", run.name))


def _merged(sidecars: dict[str, dict[str, Any]], paths: list[str]) -> dict[str, Any]:
    """Merge the sidecars at `paths`. A later one overrides an earlier one."""
    return {key: value for path in paths for key, value in sidecars[path].items()}


def _mains_hz(source: Source, sidecars: dict[str, dict[str, Any]]) -> float | None:
    """Return the `PowerLineFrequency`, if all the sidecars that state one agree."""
    first_paths: dict[float, str] = {}
    for path, sidecar in sidecars.items():
        if stated := _HERTZ.fullmatch(words(sidecar.get("PowerLineFrequency"))):
            first_paths.setdefault(float(stated[1]), path)
    if len(first_paths) > 1:
        values = first_few(f"{hertz:g} Hz in {path}" for hertz, path in first_paths.items())
        message = f"the tree: its PowerLineFrequency is {values}; stored none"
        source.report("note", "mains-differ", message)
    return next(iter(first_paths)) if len(first_paths) == 1 else None


def _stated_order(sidecar: dict[str, Any]) -> tuple[Any, ...] | None:
    order = sidecar.get("RecordingOrder")
    if order and isinstance(order, list) and all(isinstance(part, int) for part in order):
        return ("order", *order)
    return None


def _report_intracranial(source: Source, runs: list[_BidsRun]) -> None:
    if ieeg := [match[0] for match in source.matching(r"sub-.+_ieeg\.(edf|vhdr|set|nwb)")]:
        message = (
            f"it has {counted(len(ieeg), 'recording')} of intracranial EEG ({first_few(ieeg, 1)}); "
            "only scalp EEG in eeg/ is read, and not ieeg/"
        )
        if not runs:
            raise SzcorpusError(f"{source.root}: {message}")
        source.report("warning", "unread-recording", f"the tree: {message}")


def _label_sources(
    source: Source, runs: list[_BidsRun], listing: FolderListing
) -> dict[str, LabelSources]:
    paths = [run.path for run in runs]
    tables = Inheritance(source, "events.tsv")
    events = {run.path: tables.of(run.base)[-1:] for run in runs}
    others = {match[0] for match in source.matching(r"sub-.+\.[eb]df")} - set(paths)
    others = {path for path in others if not _OTHER_DATA.fullmatch(path)}
    source.usage.annotation_files |= {
        path for path in others if has_only_annotations(source.locate(path))
    }
    annotations = annotation_files_of(source, paths)
    about = Inheritance(source, "events.json")
    accounted = {*paths, *listing.accounted, *about.paths}
    accounted.update(*events.values(), *annotations.values())
    accounted |= others - source.usage.annotation_files
    accounted |= _of_absent_runs(source, sorted(set(tables.paths) - accounted), paths)
    unread_files = unread_label_files(source, paths, _left_over(source, paths, accounted))
    sidecars = {path: read_json(source, path) for path in about.paths}
    return {
        run.path: LabelSources(
            events[run.path],
            annotations[run.path],
            unread_files[run.path],
            listing.twins.get(run.path, ()),
            _merged(sidecars, about.of(run.base)),
        )
        for run in runs
    }


def _of_absent_runs(source: Source, events: list[str], runs: list[str]) -> set[str]:
    """Return the events files whose run is missing, except those that may only be misnamed."""
    folders = {path.rpartition("/")[0] for path in runs}
    absent = set()
    for path in events:
        if match := re.fullmatch(rf"{_RUN}_events\.tsv", path, re.IGNORECASE):
            run = _BidsRun(f"{match[1]}_eeg.edf", *match.groups())
            source.names[run.path] = run.name
            if path.rpartition("/")[0] not in folders or source.find(f"{run.base}_eeg.json"):
                report_absent(source, run.path, path)
                absent.add(path)
    return absent


def _left_over(source: Source, runs: list[str], accounted: set[str]) -> list[str]:
    """Return the unread files. One in a folder such as derivatives must be named after a run."""
    finder = RecordingFinder(runs)
    left = []
    for path in source.files:
        if path in accounted or _OTHER_DATA.fullmatch(path):
            continue
        if _EDF.fullmatch(path) and path not in source.usage.annotation_files:
            continue  # it has a finding of its own, or is a copy
        if path.startswith(_NON_RAW_FOLDERS) and _COPY.fullmatch(path):
            continue
        if not path.startswith(_NON_RAW_FOLDERS) or finder.owners(path):
            left.append(path)
    return left


def _finding_if_unlabelled(source: Source) -> Unmarked:
    """Return the finding for a run without events. In SzCORE's trees every run has that file."""
    labelled = source.matching(r"(sub-.*/)?[^/]*events\.tsv")
    if not labelled:
        return Unmarked("no-labels", "it has no events file, nor has any other run")
    is_usual = True
    with suppress(SzcorpusError):
        is_usual = "eventType" not in source.text(labelled[0].group()).partition("\n")[0]
    return Unmarked("no-labels", "it has no events file", is_usual)


def _channel_notes(
    sidecar: dict[str, Any], table: str, listed: list[ListedChannel]
) -> ChannelNotes:
    scheme = words(sidecar.get("EEGPlacementScheme"))
    reference = electrode_named(words(sidecar.get("EEGReference")))
    near_ear = scheme if re.search(r"(?i)\bears?\b|ceegrid", scheme) else None
    return ChannelNotes(table, listed, reference, near_ear)


def _montage(source: Source, path: str, sidecar: dict[str, Any]) -> str | None:
    scheme = words(sidecar.get("EEGPlacementScheme"))
    is_as_recorded = scheme.lower() == "other"
    is_as_recorded |= words(sidecar.get("EEGReference")) == "As in the source"  # our own export
    if source.options.montage == "auto" and is_as_recorded:
        message = f'{path}: its electrodes are placed "{scheme}"; kept its channels as they are'
        source.report("note", "source-montage", message, path)
        return "source"
    return "bipolar" if words(sidecar.get("EEGReference")).lower() == "bipolar" else None


def _labels(
    source: Source, run: _BidsRun, sources: LabelSources, if_none: Unmarked, edf: Edf
) -> FileLabels:
    if sources.events and sources.events[0].lower() != f"{run.base}_events.tsv".lower():
        message = f"it has no events file of its own; took {sources.events[0]}"
        edf.report("warning", "inherited-labels", message)
    return with_exported_details(source, edf, all_labels(source, sources, if_none, edf))


def credit(source: Source) -> Credit:
    about = read_json(source, "dataset_description.json")
    terms = words(about.get("License"))
    authors = about.get("Authors")
    return Credit(
        title=words(about.get("Name")),
        license=terms,
        authors=tuple(map(words, authors)) if isinstance(authors, list) else (),
        citation=words(about.get("HowToAcknowledge")),
        doi=words(about.get("DatasetDOI")).removeprefix("doi:"),
        shareable=_is_shareable(terms),
        mains_hz=source.mains_hz,
    )


def _is_shareable(terms: str) -> bool | None:
    """Return whether the licence allows sharing, or None if it is not a known one."""
    if _CLOSED.search(terms):
        return False
    return True if _OPEN.search(terms) else None


DATASET = Dataset(
    "a BIDS tree, as sub-01/ses-01/eeg/sub-01_ses-01_task-szMonitoring_run-01_eeg.edf",
    [f"sub-{_ENTITY_VALUE}"],
    entries,
    credit=credit,
    not_eeg=r"(?!sub-).*|.*_(ecg|emg|mov|ieeg|physio)\.[eb]df",
    unused_options=("first_run",),
)
