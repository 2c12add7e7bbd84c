"""A module for each dataset. It lists recordings and events, and never touches a signal.

Each defines `DATASET` from the names here, and so does a module of your own.
"""

from szcorpus._annotations.events import Event
from szcorpus._store.traits import Credit
from szcorpus.ingest._dataset import Dataset, DatasetOption, Download
from szcorpus.ingest._source import Entry, Erratum, Source, Subject, bids_name

__all__ = [
    "Credit",
    "Dataset",
    "DatasetOption",
    "Download",
    "Entry",
    "Erratum",
    "Event",
    "Source",
    "Subject",
    "bids_name",
]
