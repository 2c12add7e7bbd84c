"""The public seizure EEG datasets as one versioned corpus: Zarr signals and Parquet tables."""

from typing import TYPE_CHECKING

from szcorpus._errors import SzcorpusError, SzcorpusWarning, UsageError
from szcorpus._system.lazy import on_first_use
from szcorpus._version import __version__ as __version__

if TYPE_CHECKING:
    from szcorpus._corpus import Corpus
    from szcorpus._diff import diff
    from szcorpus._export import export
    from szcorpus._verify import verify
else:
    __getattr__, __dir__ = on_first_use(
        globals(), Corpus="_corpus", diff="_diff", export="_export", verify="_verify"
    )

__all__ = ["Corpus", "SzcorpusError", "SzcorpusWarning", "UsageError", "diff", "export", "verify"]
