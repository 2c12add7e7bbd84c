"""`audit`: the leaks of a stored split, or of a user's own."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, choice, first_few, unknown, warn
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._store.traits import public_kinds
from szcorpus.queries._schemes import CROSS, INDEPENDENT, PERSONALIZED
from szcorpus.queries._splits.own_spans import own_spans
from szcorpus.queries._sql import Session, sql_files

if TYPE_CHECKING:
    import polars as pl


def audit(
    corpus: CorpusLike, split: str | os.PathLike[str], *, scenario: str | None = None
) -> pl.DataFrame:
    """A row per leak (`leak`, `fold`, `message`) of a stored split or a CSV file of spans.

    Unless `scenario` says otherwise, a file is personalized if each fold has only one person.
    """
    catalog = catalog_of(corpus)
    name = os.fspath(split)
    stored = catalog.names("splits")
    if scenario is not None:
        choice("scenario", scenario, (PERSONALIZED, INDEPENDENT, CROSS))
    if name in stored:
        scenario = scenario or catalog.manifest("splits", name)["scenario"]
        spans = read_table(catalog, schema.SPLITS, [name])
        _check_current(catalog, name, spans)
    elif Path(name).is_file():
        spans = own_spans(catalog, name)
    else:
        raise SzcorpusError(f"{name}: no such file, and {unknown('split', name, stored)}")
    if scenario == PERSONALIZED and is_order_assumed(catalog, spans["recording_id"].unique()):
        warn(
            f"{name}: the order of some files was assumed from their names, so training on the "
            "future cannot be ruled out; see the findings with the code order-assumed"
        )
    return leaks_in(catalog, spans.to_arrow(), scenario)


def is_order_assumed(catalog: Catalog, recordings: Iterable[str]) -> bool:
    """Whether ingest found no dates to order the files of any of these recordings' people."""
    findings = read_table(
        catalog,
        schema.FINDINGS,
        catalog.names("datasets"),
        code="order-assumed",
        severity="warning",
    )
    known = _recordings(catalog)
    doubtful = known.join(findings, on="recording_id", how="semi")
    theirs = known.join(doubtful, on=["dataset", "subject"], how="semi")
    return not set(theirs["recording_id"]).isdisjoint(recordings)


def _check_current(catalog: Catalog, name: str, spans: pl.DataFrame) -> None:
    import polars as pl

    lengths = dict(_recordings(catalog).select("recording_id", "duration_s").iter_rows())
    ends = spans.group_by("recording_id").agg(pl.col("stop_s").max()).rows()
    if gone := sorted(
        recording for recording, stop in ends if stop > lengths.get(recording, -1) + 1e-6
    ):
        raise SzcorpusError(
            f"{name}: it uses time that is gone from {first_few(gone)}; make it again"
        )


def leaks_in(
    catalog: Catalog, spans: Any, scenario: str | None, checks: Sequence[str] = ()
) -> pl.DataFrame:
    import polars as pl

    session = Session("splits", len(spans))
    session.load("known_recordings", known_recordings(catalog).to_arrow())
    session.load("given_spans", spans)
    values = {"personalized": None if scenario is None else scenario == PERSONALIZED}
    values["cross_dataset"] = scenario == CROSS
    leaks: list[pl.DataFrame] = [
        session.run(
            f"select $leak as leak, * from (\n{sql_files('splits/audits')[check]}) order by all",
            values | {"leak": check},
        ).pl()
        for check in checks or sql_files("splits/audits")
    ]
    return pl.concat(leaks, how="vertical_relaxed")


def known_recordings(catalog: Catalog) -> pl.DataFrame:
    """Each recording's person and source. A public dataset has the same people under any name."""
    import polars as pl

    dataset = pl.col("dataset")
    kinds = public_kinds(catalog.manifests("datasets"))
    return _recordings(catalog).select(
        "recording_id",
        "dataset",
        "position",
        "source_hash",
        person=dataset.replace(kinds) + "/" + pl.col("subject"),
        source=dataset + "/" + pl.col("source_path"),
    )


def _recordings(catalog: Catalog) -> pl.DataFrame:
    return read_table(catalog, schema.RECORDINGS, catalog.names("datasets"))
