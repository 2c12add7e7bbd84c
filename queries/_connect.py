"""`connect`: DuckDB with a view for every table."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import Manifest
from szcorpus._store.write_tables import arrow_table
from szcorpus.queries._sql import (
    Connection,
    define_macros,
    in_order,
    new_database,
    sql_files,
    sql_text,
    words,
)


def connect(corpus: CorpusLike) -> Connection:
    """Open an in-memory DuckDB database with a view for each of the corpus's tables.

    It sees the datasets, splits and runs that exist now. Connect again to see later ones.

    Args:
        corpus: The corpus, or its path.

    Returns:
        A DuckDB connection.

    Example:
        sz.connect(corpus).sql("select subject, count(*) from seizures group by all").pl()
    """
    tables = [table.name for table in (schema.DATASETS, *schema.STORED)]
    everything = [*tables, *sql_files("leaderboard/views")]
    return connect_for(catalog_of(corpus), " ".join(everything))


def connect_for(catalog: Catalog, query: str, runs: Collection[str] | None = None) -> Connection:
    """Connect with only the views that `query` reads. `runs` leaves all other runs out."""
    connection = new_database()
    macros = set[str]()
    views = list(in_order("leaderboard/views", query, set()))
    text = "\n".join([query, *(sql_files("leaderboard/views")[view] for view in views)])
    tables = [table for table in schema.STORED if table.name in words(text)]
    # A damaged run must not keep anyone from reading the labels.
    is_labels_only = "scorings" not in words(text) and all(t.area == "datasets" for t in tables)
    manifests = {
        area: {} if is_labels_only and area != "datasets" else catalog.manifests(area)
        for area in schema.AREAS
    }
    if runs is not None:
        for area in ("runs", "scores"):
            manifests[area] = {k: v for k, v in manifests[area].items() if k in runs}
    for table in tables:
        _parquet_view(connection, catalog, table, catalog.holding(table, manifests[table.area]))
    types: Mapping[str, str] = {column.name: column.type for column in schema.DATASETS.columns}
    _small_table(connection, "datasets", types, catalog.dataset_rows())
    _scorings_table(connection, manifests)
    define_macros(connection, text, macros)
    for view in views:
        connection.execute(f"create view {view} as\n{sql_files('leaderboard/views')[view]}")
    return connection


def _parquet_view(
    connection: Connection, catalog: Catalog, table: schema.Table, folders: Sequence[str]
) -> None:
    if catalog.files.is_remote and folders:  # so DuckDB needs no extension and no credentials
        import pyarrow as pa
        import pyarrow.parquet as pq

        parts = [pq.read_table(pa.BufferReader(catalog.table_bytes(table, f))) for f in folders]
        whole = pa.concat_tables([arrow_table(table), *parts], promote_options="default")
        connection.from_arrow(whole).create(table.name)
        return
    for folder in folders:
        catalog.table_bytes(table, folder)  # DuckDB would not check the file's hash
    paths = (catalog.files.path(f"{table.area}/{name}/{table.file}") for name in folders)
    query = parquet_query(table, list(map(escape_glob, paths)))
    connection.execute(f"create view {table.name} as {query}")


def nulls_of(table: schema.Table) -> str:
    return ", ".join(f'null::{column.type} as "{column.name}"' for column in table.columns)


def parquet_query(table: schema.Table, patterns: Sequence[str]) -> str:
    empty = f"select {nulls_of(table)} where false"
    source = f"from read_parquet([{', '.join(map(literal, patterns))}], hive_partitioning = false"
    if not patterns:
        return empty
    if any(column.since > 1 for column in table.columns):  # which older folders lack
        return f"{empty}\nunion all by name\n{source}, union_by_name = true)"
    return f"{source})"


def escape_glob(path: str) -> str:
    """Escape a path, so that DuckDB does not read any of it as a glob pattern."""
    return re.sub(r"([*?\[])", r"[\1]", path)


def literal(text: str) -> str:
    """Quote a text, since a view cannot bind values."""
    return "'" + text.replace("'", "''") + "'"


def _small_table(
    connection: Connection, name: str, types: Mapping[str, str], rows: Sequence[Mapping[str, Any]]
) -> None:
    columns = ", ".join(
        f"unnest(${column}::{kind}[]) as {column}" for column, kind in types.items()
    )
    values = {column: [row[column] for row in rows] for column in types}
    connection.execute(f"create table {name} as select {columns}", values)


def scorings_query(manifests: str) -> str:
    """Return the query of `scorings`, given a query with the columns `folder` and `manifest`."""
    return f"with manifests as (\n{manifests}\n)\nfrom (\n{sql_text('leaderboard/scorings')})"


def _scorings_table(connection: Connection, manifests: dict[str, dict[str, Manifest]]) -> None:
    texts = {
        f"{area}/{name}": json.dumps(manifest)
        for area, folders in manifests.items()
        for name, manifest in folders.items()
    }
    rows = "select unnest($folders::varchar[]) as folder, unnest($texts::json[]) as manifest"
    values = {"folders": list(texts), "texts": list(texts.values())}
    connection.execute(f"create table scorings as {scorings_query(rows)}", values)
