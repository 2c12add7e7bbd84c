"""Finding a preprocessed signal, and telling whether it still fits its dataset."""

from __future__ import annotations

import shlex
from collections.abc import Iterable
from typing import TYPE_CHECKING

from szcorpus._errors import SzcorpusError, UsageError, first_few, unknown
from szcorpus._store.catalog import Catalog

if TYPE_CHECKING:
    import polars as pl


def folder_of(catalog: Catalog, signal: str, dataset: str) -> str:
    """Its name in the area `preprocessed`."""
    if not isinstance(signal, str):
        raise UsageError(f"signal is {signal!r}, expected the name of a preprocessed signal")
    folders = catalog.names("preprocessed")
    if f"{signal}/{dataset}" in folders:
        return f"{signal}/{dataset}"
    signals = dict.fromkeys(folder.partition("/")[0] for folder in folders)
    if signal not in signals:
        found = unknown("preprocessed signal", signal, signals)
        raise SzcorpusError(f"{catalog.files.location}: {found}; `szcorpus preprocess` makes one")
    raise SzcorpusError(
        f'{catalog.files.location}: the signal "{signal}" was not made for {dataset}; '
        f"run `szcorpus preprocess` with --dataset {shlex.quote(dataset)}"
    )


def stale_recordings(recordings: pl.DataFrame, preprocessed: pl.DataFrame) -> list[str]:
    """Those of `recordings` that are new, or whose ingested signal has changed."""
    current = preprocessed.select("recording_id", signal_hash="made_from")
    stale = recordings.join(current, on=["recording_id", "signal_hash"], how="anti")
    return sorted(stale["recording_id"])


def stale_error(signal: str, recordings: Iterable[str]) -> SzcorpusError:
    return SzcorpusError(
        f'the signal "{signal}" is stale: {first_few(recordings, 3)} changed or was added after it '
        "was made; run `szcorpus preprocess` or `dvc repro` again, which redoes only that"
    )
