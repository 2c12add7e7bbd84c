"""`sql --views`: a script that gives any DuckDB client what `connect` gives."""

import re

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import MANIFEST
from szcorpus.queries._connect import escape_glob, literal, nulls_of, parquet_query, scorings_query
from szcorpus.queries._sql import in_order, sql_files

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


def views_script(corpus: CorpusLike) -> str:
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
        return [escape_glob(files.path(f"{area}/{name}/{file}")) for name in folders]
    names = "[!.]*/[!.]*" if area == "preprocessed" else "[!.]*"
    return [f"{escape_glob(files.shown(area))}/{names}/{file}"]


def _table_query(catalog: Catalog, table: schema.Table) -> str:
    folders = catalog.holding(table, catalog.names(table.area))
    patterns = _patterns(catalog, table.area, table.file, folders)
    if folders or not patterns:
        return parquet_query(table, patterns)
    # DuckDB cannot read a pattern that matches nothing, and an empty view would hide later rows.
    fault = f"the corpus has {table.name} now; run `szcorpus sql --views` again"
    guard = f"error({literal(fault)} || file[:0])"  # with the column, it is raised only for a row
    return f"select {nulls_of(table)}\nfrom glob({literal(patterns[0])})\nwhere {guard}"


def _manifests_query(catalog: Catalog, area: str) -> str:
    patterns = _patterns(catalog, area, MANIFEST, catalog.names(area))
    if not patterns:
        return "select null::varchar as folder, null::json as manifest where false"
    return (
        f"select '{area}/' || (content ->> 'name') as folder, content::json as manifest\n"
        f"from read_text([{', '.join(map(literal, patterns))}])"
    )
