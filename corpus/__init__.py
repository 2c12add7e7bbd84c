"""The public seizure EEG datasets as one versioned corpus: Zarr signals and Parquet tables."""

from szcorpus._corpus import Corpus
from szcorpus._errors import SzcorpusError, SzcorpusWarning
from szcorpus._export import export

__all__ = ["Corpus", "SzcorpusError", "SzcorpusWarning", "export"]
