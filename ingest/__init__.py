"""Sources in: the public datasets' native layouts, and synthetic samples of them."""

from szcorpus.ingest._ingest import Summary, ingest
from szcorpus.ingest._sample import write_sample

__all__ = ["Summary", "ingest", "write_sample"]
