"""Stored tables as NumPy arrays, so that storing and scoring a run need not import polars."""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import table_files
from szcorpus._store.write_tables import arrow_table

Arrays = dict[str, NDArray[Any]]


def read_arrays(
    catalog: Catalog, table: schema.Table, folder: str, *names: str, **equal: str
) -> Arrays:
    """Return these columns of a folder's table. `equal` keeps only rows with those texts."""
    return arrays_of(table, table_files(catalog, table, [folder]), *names, **equal)


def arrays_of(table: schema.Table, files: Iterable[bytes], *names: str, **equal: str) -> Arrays:
    """Return columns that every format has. Texts and lists are objects, and a null number NaN."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    wanted = list(dict.fromkeys([*names, *equal]))
    # As a dictionary, a text that repeats in millions of rows is decoded only once.
    texts = [one.name for one in table.columns if one.name in wanted and one.type == "VARCHAR"]
    batches = []
    for content in files:
        file = pq.ParquetFile(io.BytesIO(content), read_dictionary=texts)
        stored = file.iter_batches(columns=wanted, use_threads=False)
        batches += [_rows_with(batch, equal) for batch in stored]
    if not (batches := [batch for batch in batches if len(batch)]):
        batches = [arrow_table(table)]

    def values(column: Any) -> NDArray[Any]:
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        return np.asarray(column.to_numpy(zero_copy_only=False))

    return {name: np.concatenate([values(batch[name]) for batch in batches]) for name in names}


def _rows_with(batch: Any, equal: dict[str, str]) -> Any:
    import pyarrow.compute as pc

    for name, text in equal.items():
        column = batch[name]
        batch = batch.filter(pc.equal(column.dictionary, text).take(column.indices))
    return batch
