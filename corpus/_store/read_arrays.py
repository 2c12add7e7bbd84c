"""Stored tables as NumPy arrays, so that storing and scoring a run need not import polars."""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import table_files

ColumnArrays = dict[str, NDArray[Any]]

_NUMPY_TYPES: dict[str, type] = {"BIGINT": np.int64, "DOUBLE": np.float64, "BOOLEAN": np.bool_}


def read_arrays(
    catalog: Catalog, table: schema.Table, folder: str, *names: str, **equal: str
) -> ColumnArrays:
    """Return these columns of a folder's table. `equal` keeps only rows with those texts."""
    return arrays_of(table, table_files(catalog, table, [folder]), *names, **equal)


def arrays_of(
    table: schema.Table, files: Iterable[bytes], *names: str, **equal: str
) -> ColumnArrays:
    """Return columns that every format has. Texts and lists are objects, and a null number NaN."""
    import pyarrow.parquet as pq

    wanted = list(dict.fromkeys([*names, *equal]))
    types = {column.name: column.type for column in table.columns}
    # As a dictionary, a text that repeats in millions of rows is decoded only once.
    texts = [name for name in wanted if types[name] == "VARCHAR"]
    parts: dict[str, list[Any]] = {
        name: [np.empty(0, _NUMPY_TYPES.get(types[name], object))] for name in names
    }
    for content in files:
        file = pq.ParquetFile(io.BytesIO(content), read_dictionary=texts)
        for batch in file.iter_batches(columns=wanted, use_threads=False):
            is_kept = np.ones(len(batch), bool)
            for name, text in equal.items():
                distinct, codes = _coded(batch[name])
                is_kept &= (distinct == text)[codes]
            for name in names:
                if name in texts:
                    distinct, codes = _coded(batch[name])
                    parts[name].append(distinct[codes[is_kept]])
                else:
                    parts[name].append(batch[name].to_numpy(zero_copy_only=False)[is_kept])
    return {name: np.concatenate(parts[name]) for name in names}


def _coded(column: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return a column's distinct texts, the last of which is None, and each row's index there."""
    codes = column.indices.to_numpy(zero_copy_only=False)
    if column.null_count:
        codes = np.nan_to_num(codes, nan=-1).astype(np.int64)
    return np.array([*column.dictionary.to_pylist(), None], object), codes
