"""The kinds of dataset: ours by name, and a user's own by its module."""

from pathlib import Path

from szcorpus._errors import UsageError, choice
from szcorpus._plugins import load
from szcorpus.ingest._source import Dataset
from szcorpus.ingest.datasets import bids, chbmit, edf, seizeit, siena, tuh

DATASETS = {
    "chbmit": chbmit.DATASET,
    "siena": siena.DATASET,
    "tuh": tuh.DATASET,
    "seizeit": seizeit.DATASET,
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
    return Path(kind).stem if kind.endswith(".py") else kind.rpartition(".")[2], dataset
