"""The leaderboard and the methods' agreement, for some of a corpus's runs."""

from collections.abc import Collection
from typing import Any

from szcorpus._catalog import Catalog
from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus.queries._connect import connect_for
from szcorpus.queries._rules import METHODS, method_names
from szcorpus.queries._sql import as_table

Table = tuple[list[str], list[tuple[Any, ...]]]

_CHOSEN = """
select * from leaderboard
where dataset = coalesce($dataset, dataset) and list_contains($methods, method)
"""


def leaderboard_table(
    catalog: Catalog,
    dataset: str | None = None,
    methods: Collection[str] = (),
    runs: Collection[str] | None = None,
) -> Table:
    columns, rows = _chosen(catalog, _CHOSEN, dataset, methods, runs)
    run, stale = columns.index("run"), columns.index("stale")
    unscored = set(catalog.names("runs")) - set(catalog.names("scores"))
    for names, state in (
        ({row[run] for row in rows if row[stale]}, "out of date, so not ranked"),
        (unscored if runs is None else unscored & set(runs), "not scored"),
    ):
        if names:
            warn(f"{state}: {first_few(sorted(names))}; run `szcorpus rescore`")
    return columns, rows


def agreement_table(catalog: Catalog, dataset: str | None = None) -> Table:
    table = _chosen(catalog, f"with chosen as ({_CHOSEN}) from correlated(chosen)", dataset)
    if not any(row[2] >= 2 for row in table[1]):
        raise SzcorpusError(
            f"{catalog.files.location}: a correlation needs several runs scored by several "
            "methods; see `szcorpus rescore --method all`"
        )
    return table


def _chosen(
    catalog: Catalog,
    query: str,
    dataset: str | None,
    methods: Collection[str] = (),
    runs: Collection[str] | None = None,
) -> Table:
    if dataset is not None:
        catalog.manifest("datasets", dataset)
    values = {"dataset": dataset, "methods": list(method_names(methods or METHODS))}
    return as_table(connect_for(catalog, query, runs).execute(query, values))
