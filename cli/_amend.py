"""The command `amend`."""

from typing import Any

import szcorpus as sz
from szcorpus._options import AmendedDataset, AmendOptions
from szcorpus.cli._options import CorpusPath, with_flags
from szcorpus.cli._summaries import print_amended


@with_flags(AmendedDataset, AmendOptions)
def amend(corpus: CorpusPath, **options: Any) -> None:
    """Correct labels, describe the data, or withdraw people.

    It reads no raw file. A later ingest keeps what you have amended.
    """
    from szcorpus._corpus import catalog_of
    from szcorpus.cli._stale import print_stale

    print_amended(sz.amend(corpus, **options))
    print_stale(catalog_of(corpus))
