"""The native layouts. Each module lists recordings and events, and never touches a signal.

A module of your own defines `DATASET` from the names here.
"""

from szcorpus._annotations.events import Event
from szcorpus._store.credit import Credit
from szcorpus.ingest._source import Dataset, Entry, Source, Subject, bids_name

__all__ = ["Credit", "Dataset", "Entry", "Event", "Source", "Subject", "bids_name"]
