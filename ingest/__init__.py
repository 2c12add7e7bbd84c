"""Bring EEG in: the public datasets, BIDS trees, a clinic's files and synthetic samples."""

from typing import TYPE_CHECKING

from szcorpus._system.lazy import on_first_use

if TYPE_CHECKING:
    from szcorpus.ingest import datasets as datasets
    from szcorpus.ingest._download.datasets import download as download
    from szcorpus.ingest._ingest import ingest as ingest
    from szcorpus.ingest._preprocess.datasets import preprocess as preprocess
    from szcorpus.ingest._sample import write_sample as write_sample
else:
    __getattr__, __dir__ = on_first_use(globals())
