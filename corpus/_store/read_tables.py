"""Stored tables as polars frames."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog

if TYPE_CHECKING:
    import polars as pl


def read_table(
    catalog: Catalog, table: schema.Table, folders: Sequence[str], **equal: Any
) -> pl.DataFrame:
    """The rows of these folders, perhaps only those with the values in `equal`."""
    import polars as pl

    folders = catalog.holding(table, folders)
    scans = (pl.scan_parquet(io.BytesIO(catalog.table_bytes(table, name))) for name in folders)
    frames = [(scan.filter(**equal) if equal else scan).collect() for scan in scans]
    return pl.concat([pl.DataFrame(schema=polars_types(table)), *frames], how="diagonal")


def polars_types(table: schema.Table) -> dict[str, Any]:
    import polars as pl

    types = {
        "VARCHAR": pl.String,
        "BIGINT": pl.Int64,
        "DOUBLE": pl.Float64,
        "BOOLEAN": pl.Boolean,
        "TIMESTAMP": pl.Datetime("us"),
        "FLOAT[]": pl.List(pl.Float32),
    }
    return {column.name: types[column.type] for column in table.columns}
