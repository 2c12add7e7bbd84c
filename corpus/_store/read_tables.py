"""Stored tables as polars frames."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog

if TYPE_CHECKING:
    import polars as pl


def read_table(
    catalog: Catalog, table: schema.Table, folders: Sequence[str], **equal: Any
) -> pl.DataFrame:
    """Return a table's rows from these folders. `equal` keeps only rows with those values."""
    return frame_of(table, table_files(catalog, table, folders), **equal)


def table_files(catalog: Catalog, table: schema.Table, folders: Sequence[str]) -> Iterator[bytes]:
    """Yield the table's Parquet file from each of these folders that has one."""
    return (catalog.table_bytes(table, name) for name in catalog.holding(table, folders))


def frame_of(table: schema.Table, files: Iterable[bytes], **equal: Any) -> pl.DataFrame:
    import polars as pl

    scans = (pl.scan_parquet(io.BytesIO(content)) for content in files)
    frames = [(scan.filter(**equal) if equal else scan).collect() for scan in scans]
    return pl.concat([pl.DataFrame(schema=polars_types(table)), *frames], how="diagonal")


def read_columns(
    catalog: Catalog, table: schema.Table, folder: str, *names: str
) -> list[tuple[Any, ...]]:
    """Return a tuple of these columns for each row. It does without polars, to start sooner."""
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(catalog.table_bytes(table, folder)))
    columns = file.read(list(names), use_threads=False)
    return list(zip(*(columns[name].to_pylist() for name in names), strict=True))


def read_rows(catalog: Catalog, table: schema.Table, folder: str) -> list[dict[str, Any]]:
    """Return a folder's rows without polars. A table or a column of a later format is empty."""
    import pyarrow.parquet as pq

    if not catalog.holding(table, [folder]):
        return []
    file = pq.ParquetFile(io.BytesIO(catalog.table_bytes(table, folder)))
    arrow = file.read(use_threads=False)
    if table is schema.SAMPLE_HASHES:  # as arrays, since millions of Python numbers are slow
        columns = (arrow[name].to_numpy() for name in table.names)
        return [dict(zip(table.names, row, strict=True)) for row in zip(*columns, strict=True)]
    return [dict.fromkeys(table.names) | row for row in arrow.to_pylist()]


def polars_types(table: schema.Table) -> dict[str, Any]:
    import polars as pl

    types = {
        "VARCHAR": pl.String,
        "BIGINT": pl.Int64,
        "DOUBLE": pl.Float64,
        "BOOLEAN": pl.Boolean,
        "TIMESTAMP": pl.Datetime("us"),
        "FLOAT[]": pl.List(pl.Float32),
        "BIGINT[]": pl.List(pl.Int64),
    }
    return {column.name: types[column.type] for column in table.columns}
