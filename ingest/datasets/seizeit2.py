"""SeizeIT2: 125 people, 2,850 runs and 11,626 h of wearable EEG, recorded behind the ears.

It is a BIDS tree. A run has two of three channels, which are stored as two rows, as in the authors'
baseline. Every date is 2000-01-01, so only the run numbers give an order. ECG, EMG and movement
have files and folders of their own.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks.file_labels import FileLabels
from szcorpus.ingest.datasets import (
    Credit,
    Dataset,
    DatasetOption,
    Download,
    Entry,
    Event,
    Source,
    Subject,
    bids,
)
from szcorpus.ingest.datasets._bids_sidecars import read_json, words

RELEASE = "1.1.0"
PARTITIONS = {"train": range(1, 97), "dev": range(97, 126)}
"""The official split, by the subjects' numbers. The challenge's test set is private."""

_DOI = "10.18112/openneuro.ds005873"
_AUTHORS = (
    "Miguel Bhagubai, Christos Chatzichristos, Lauren Swinnen, Jaiver Macea, Jingwei Zhang, "
    "Lieven Lagae, Katrien Jansen, Andreas Schulze-Bonhage, Francisco Sales, Benno Mahler, "
    "Yvonne Weber, Wim Van Paesschen, Maarten De Vos"
)
_PARTITION_OF = {f"sub-{n:03}": name for name, numbers in PARTITIONS.items() for n in numbers}
_TOP_FILES = "README CHANGES dataset_description.json participants.json events.json"
_RUN = "{subject}/ses-01/%s/{subject}_ses-01_task-szMonitoring_run-{run:02}_%s"
_RUN_FILES = {"eeg": ("eeg.edf", "eeg.json", "events.tsv"), "ecg": ("ecg.edf", "ecg.json")}


def entries(source: Source) -> Iterator[Entry]:
    _report_release(source)
    for entry in bids.entries(source):
        base = entry.path.rpartition("_")[0]
        events = f"{base}_events.tsv"
        source.names[source.find(events) or events] = source.name_of(entry.path)
        run = re.search(r"_run-(\d+)", entry.bids_name, re.IGNORECASE)
        yield replace(
            entry,
            subject=_with_partition(source, entry.subject),
            events=partial(_labels, source, entry, events),
            order=entry.order or ((int(run[1]),) if run else None),
            companions=_other_sensors(source, base),
        )


def _other_sensors(source: Source, base: str) -> list[str]:
    session, _, name = base.rsplit("/", 2)
    paths = (source.find(f"{session}/{kind}/{name}_{kind}.edf") for kind in ("ecg", "emg", "mov"))
    return [path for path in paths if path]


def _with_partition(source: Source, subject: Subject) -> Subject:
    partition = _PARTITION_OF.get(subject.name.lower())
    if partition is None:
        message = f"{subject.name}: the official split has sub-001 to sub-125; it is in no part"
        source.report("warning", "unknown-subject", message)
    return subject._replace(partition=partition)


def _labels(source: Source, entry: Entry, path: str, edf: Edf) -> Iterable[Event]:
    """Return a run's labels. Every run of the release has an events file with at least one row."""
    if not source.find(path):
        raise SzcorpusError(f"{path}: there is no such file, though every run has one")
    labels = FileLabels.of(entry.events(edf), source.options.types)
    if not (labels.marks_seizures or labels.others or labels.has_background or labels.unlabelled):
        labels.doubt(edf, "empty-annotation", f"{path} has no rows", "download it again")
    return labels


def _release(source: Source) -> str:
    """Return the version in the DOI, or else the latest in `CHANGES`, or else the usual one."""
    doi = words(read_json(source, "dataset_description.json").get("DatasetDOI"))
    if stated := re.search(rf"{re.escape(_DOI)}\.v(\d+\.\d+\.\d+)", doi):
        return stated[1]
    with suppress(SzcorpusError):
        if source.find("CHANGES") and (
            stated := re.search(r"\d+\.\d+\.\d+", source.text("CHANGES"))
        ):
            return stated[0]
    return RELEASE


def _report_release(source: Source) -> None:
    release = _release(source)
    if release == RELEASE:
        return
    message = f"the tree: it is release {release}, and the errata and totals are those of {RELEASE}"
    if release.startswith("1.0."):
        message += (
            "; release 1.0.1 has 886 seizures in place of 883, "
            "and other run numbers for sub-053, sub-066 and sub-103"
        )
    source.report("warning", "other-release", message)


def credit(source: Source) -> Credit:
    release = _release(source)
    return Credit(
        f"SeizeIT2 {release}",
        "CC0",
        tuple(_AUTHORS.split(", ")),
        f"Bhagubai et al., SeizeIT2, OpenNeuro ds005873, version {release}, 2025.",
        f"{_DOI}.v{release}",
        shareable=True,
        mains_hz=50,
    )


def _is_wanted(path: str, options: Mapping[str, Any]) -> bool:
    kinds = "eeg|ecg" if options["ecg"] else "eeg"
    return "/" not in path or bool(
        re.fullmatch(rf"sub-[^/]+/(ses-[^/]+/)?(({kinds})/)?[^/]+", path)
    )


_DOWNLOAD = Download(
    ["https://s3.amazonaws.com/openneuro.org/ds005873/"],
    [DatasetOption("ecg", False, "Fetch the ECG too, for ingest to keep as an extra channel.")],
    _is_wanted,
    usual_edf_bytes=17e6,
    has_checksums=False,
    usual_files=[
        *_TOP_FILES.split(),
        *(_RUN % (folder, ending) for folder, endings in _RUN_FILES.items() for ending in endings),
    ],
)

DATASET = Dataset(
    "SeizeIT2's layout, as sub-001/ses-01/eeg/sub-001_ses-01_task-szMonitoring_run-01_eeg.edf",
    [r"sub-\d+", r"ses-\d+"],
    entries,
    montage="source",
    credit=credit,
    not_eeg=bids.DATASET.not_eeg,
    unused_options=("first_run",),
    download=_DOWNLOAD,
    default_splits=("fixed",),
    default_methods=("seizeit2",),
    usual_names=("SeizeIT2", "SeizeIT 2", "ds005873"),
    is_public=True,
    dates="placeholder",
    placement="behind-the-ear",
    rows={"focal": ("BTEleft SD", "BTEright SD"), "cross": ("CROSStop SD", "BTEright SD")},
)
