"""Sources in: the public datasets' layouts, BIDS trees, loose EDF files and synthetic samples."""

from szcorpus.ingest._download.datasets import download
from szcorpus.ingest._ingest import ingest
from szcorpus.ingest._preprocess.datasets import preprocess
from szcorpus.ingest._sample import write_sample

__all__ = ["download", "ingest", "preprocess", "write_sample"]
