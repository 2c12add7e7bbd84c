"""Finding the folder of a preprocessed signal."""

import shlex

from szcorpus._errors import SzcorpusError, UsageError, unknown
from szcorpus._store.catalog import Catalog


def folder_of(catalog: Catalog, signal: str, dataset: str) -> str:
    """Return the name of the signal's folder for this dataset, such as `clean/siena`."""
    if not isinstance(signal, str):
        raise UsageError(f"signal is {signal!r}, expected the name of a preprocessed signal")
    folders = catalog.names("preprocessed")
    if f"{signal}/{dataset}" in folders:
        return f"{signal}/{dataset}"
    signals = dict.fromkeys(folder.partition("/")[0] for folder in folders)
    if signal not in signals:
        message = unknown("preprocessed signal", signal, signals)
        raise SzcorpusError(f"{catalog.files.location}: {message}; `szcorpus preprocess` makes one")
    raise SzcorpusError(
        f'{catalog.files.location}: the signal "{signal}" was not made for {dataset}; '
        f"run `szcorpus preprocess` with --dataset {shlex.quote(dataset)}"
    )
