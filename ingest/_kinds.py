"""The kinds of dataset: ours by name, and a user's own by its module."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from szcorpus._errors import UsageError, choice, warn
from szcorpus._store.credit import PUBLIC_KINDS
from szcorpus._user_code.plugins import load
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks.file_labels import FileLabels
from szcorpus.ingest._options import Options
from szcorpus.ingest._source import Dataset, Entry, Source
from szcorpus.ingest.datasets import bids, chbmit, edf, helsinki, seizeit, siena, tuh
from szcorpus.ingest.datasets._event_files import checked

DATASETS = {
    "chbmit": chbmit.DATASET,
    "siena": siena.DATASET,
    "tuh": tuh.DATASET,
    "seizeit": seizeit.DATASET,
    "helsinki": helsinki.DATASET,
    "bids": bids.DATASET,
    "edf": edf.DATASET,
}


def dataset_of(kind: str) -> tuple[str, Dataset]:
    """The kind's short name, and its layout."""
    if "." not in kind:
        choice("kind of dataset", kind, [*DATASETS, "your_module.py"])
        return kind, DATASETS[kind]
    if not isinstance(dataset := load(kind, "DATASET"), Dataset):
        raise UsageError(f"{kind}: its DATASET is not a szcorpus.ingest.datasets.Dataset")
    name = Path(kind).stem if kind.endswith(".py") else kind.rpartition(".")[2]
    # The first release had no helsinki, so a user's module may have that name.
    if name in DATASETS and name != "helsinki" and dataset is not DATASETS[name]:
        raise UsageError(f"{kind}: {name} is a built-in kind; give the module another name")
    return name, replace(dataset, entries=partial(_checked_entries, dataset))


def unused_parameters(kind: str, montage: str) -> dict[str, str]:
    """The parameters that can have no effect, each with the reason.

    A user's own module may read any parameter.
    """
    unused = {}
    if kind in DATASETS and kind != "siena":
        unused["labels"] = "only siena has two sets of labels"
    if kind in DATASETS and kind != "helsinki":
        unused["annotator"] = "only helsinki is labelled by several experts"
    if kind in PUBLIC_KINDS:
        unused["pattern"] = f"{kind} lists its seizures, so no text is searched for them"
    if kind in ("chbmit", "siena", "tuh", "helsinki"):
        unused["marker_duration"] = f"every seizure of {kind} has an end"
    if kind == "bids":
        unused["first_run"] = "a BIDS dataset keeps its own run numbers"
    if montage in ("bipolar", "source") or (kind == "chbmit" and montage == "auto"):
        unused["average_missing"] = "the stored montage is not the average one"
    if montage == "source":
        unused["min_channels"] = 'the montage "source" takes any number of channels'
        unused["extra_channels"] = 'the montage "source" keeps all channels, or those of --channels'
    return unused


def warn_of_unused(kind: str, options: Options) -> None:
    """Only warn of unused parameters, as one set of them may serve several datasets."""
    for name, why in unused_parameters(kind, options.montage).items():
        if getattr(options, name) != getattr(Options, name):
            warn(f"{name} has no effect: {why}")


def _checked_entries(dataset: Dataset, source: Source) -> Iterator[Entry]:
    """A user's events get the checks that those from an annotation file get."""

    def events(entry: Entry, edf: Edf) -> FileLabels:
        return checked(entry.events(edf), source, entry.path, edf)

    return (replace(entry, events=partial(events, entry)) for entry in dataset.entries(source))
