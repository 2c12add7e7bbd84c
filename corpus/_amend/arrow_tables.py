"""Reading and filtering a folder's tables in Arrow, since a split may have millions of rows."""

import io
from collections.abc import Collection
from typing import Any

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.write_tables import arrow_table

ArrowTables = dict[schema.Table, Any]


def read_folder(catalog: Catalog, area: str, name: str) -> ArrowTables:
    """Return a folder's tables. What an earlier format lacks is empty or null."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = {}
    for table in schema.tables_of(area):
        parts = [arrow_table(table)]
        if catalog.holding(table, [name]):
            parts.append(pq.ParquetFile(io.BytesIO(catalog.table_bytes(table, name))).read())
        tables[table] = arrow_table(table, pa.concat_tables(parts, promote_options="default"))
    return tables


def distinct(arrow: Any, column: str) -> list[Any]:
    return list(arrow[column].unique().to_pylist())


def fold_roles(spans: Any) -> set[tuple[int, str]]:
    pairs = spans.group_by(["fold", "role"]).aggregate([]).to_pylist()
    return {(pair["fold"], pair["role"]) for pair in pairs}


def where(arrow: Any, column: str, values: Collection[Any], keep: bool = True) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    is_among = pc.is_in(arrow[column], pa.array(list(values), arrow[column].type))
    return arrow.filter(is_among if keep else pc.invert(is_among))
