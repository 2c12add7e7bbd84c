"""DuckDB with a view for every table: as a connection, or as a script."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import MANIFEST, Manifest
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

_OPENING = """\
-- The tables, macros and views of a corpus, from `szcorpus sql --views`.
-- They read the files as they are at each query. Unlike szcorpus, they check no hashes."""

_DATASETS = """\
select
    manifest ->> 'name' as dataset,
    manifest ->> 'kind' as kind,
    (manifest ->> 'synthetic')::boolean as synthetic,
    manifest ->> 'parameters' as parameters,
    manifest ->> 'fingerprint' as fingerprint
from ({manifests})
order by dataset"""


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
    _datasets_table(connection, catalog.dataset_rows())
    _scorings_table(connection, manifests)
    define_macros(connection, text, set())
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
    query = _parquet_query(table, list(map(_escape_glob, paths)))
    connection.execute(f"create view {table.name} as {query}")


def _nulls_of(table: schema.Table) -> str:
    return ", ".join(f'null::{column.type} as "{column.name}"' for column in table.columns)


def _parquet_query(table: schema.Table, patterns: Sequence[str]) -> str:
    empty = f"select {_nulls_of(table)} where false"
    source = f"from read_parquet([{', '.join(map(_literal, patterns))}], hive_partitioning = false"
    if not patterns:
        return empty
    if any(column.since > 1 for column in table.columns):  # which older folders lack
        return f"{empty}\nunion all by name\n{source}, union_by_name = true)"
    return f"{source})"


def _escape_glob(path: str) -> str:
    """Escape a path, so that DuckDB does not read any of it as a glob pattern."""
    return re.sub(r"([*?\[])", r"[\1]", path)


def _literal(text: str) -> str:
    """Quote a text, since a view cannot bind values."""
    return "'" + text.replace("'", "''") + "'"


def _datasets_table(connection: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
    columns = schema.DATASETS.columns
    lists = ", ".join(f"unnest(${one.name}::{one.type}[]) as {one.name}" for one in columns)
    values = {column.name: [row[column.name] for row in rows] for column in columns}
    connection.execute(f"create table datasets as select {lists}", values)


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


def views_script(corpus: CorpusLike) -> str:
    """Return the script of `sql --views`, which gives any DuckDB client what `connect` gives."""
    catalog = catalog_of(corpus)
    views = {table.name: _table_query(catalog, table) for table in schema.STORED}
    views["datasets"] = _DATASETS.format(manifests=_manifests_query(catalog, "datasets"))
    areas = (_manifests_query(catalog, area) for area in ("datasets", "splits", "runs", "scores"))
    views["scorings"] = scorings_query("\nunion all\n".join(areas))
    derived = sql_files("leaderboard/views")
    macros = in_order("macros", "\n".join(derived.values()), set())
    statements = [_view(name, query) for name, query in views.items()]
    statements += (_replacing(sql_files("macros")[name]) for name in macros)
    names = in_order("leaderboard/views", " ".join(derived), set())
    statements += (_view(name, derived[name]) for name in names)
    return "\n\n".join([_OPENING, *statements]) + "\n"


def _replacing(macro: str) -> str:
    """Make a macro replace itself, so that the script can run again on the same database."""
    return re.sub(r"(?m)^create macro", "create or replace macro", macro).rstrip("\n;") + ";"


def _view(name: str, query: str) -> str:
    return f"create or replace view {name} as\n{query.rstrip()};"


def _patterns(catalog: Catalog, area: str, file: str, folders: list[str]) -> list[str]:
    """Return the paths to read. A folder on disk gets a glob, so that views see later runs."""
    files = catalog.files
    if files.commit:
        return [_escape_glob(files.path(f"{area}/{name}/{file}")) for name in folders]
    names = "[!.]*/[!.]*" if area == "preprocessed" else "[!.]*"
    return [f"{_escape_glob(files.shown(area))}/{names}/{file}"]


def _table_query(catalog: Catalog, table: schema.Table) -> str:
    folders = catalog.holding(table, catalog.names(table.area))
    patterns = _patterns(catalog, table.area, table.file, folders)
    if folders or not patterns:
        return _parquet_query(table, patterns)
    # DuckDB cannot read a pattern that matches nothing, and an empty view would hide later rows.
    fault = f"the corpus has {table.name} now; run `szcorpus sql --views` again"
    guard = f"error({_literal(fault)} || file[:0])"  # with the column, it is raised only for a row
    return f"select {_nulls_of(table)}\nfrom glob({_literal(patterns[0])})\nwhere {guard}"


def _manifests_query(catalog: Catalog, area: str) -> str:
    patterns = _patterns(catalog, area, MANIFEST, catalog.names(area))
    if not patterns:
        return "select null::varchar as folder, null::json as manifest where false"
    return (
        f"select '{area}/' || (content ->> 'name') as folder, content::json as manifest\n"
        f"from read_text([{', '.join(map(_literal, patterns))}])"
    )
