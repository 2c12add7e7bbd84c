"""`audit`: the leaks of a stored split, or of a user's own."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, counted, first_few, unknown, warn
from szcorpus._parameters import checked_parameters, takes
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.copies import find_copies, read_hashes
from szcorpus._store.read_tables import read_table
from szcorpus._store.releases import release_pairs
from szcorpus._store.traits import public_kinds
from szcorpus.loaders._selection import check_spans_exist
from szcorpus.queries._options import AuditOptions
from szcorpus.queries._schemes import CROSS, PERSONALIZED
from szcorpus.queries._splits.custom_spans import read_custom_spans
from szcorpus.queries._sql import Session, sql_files


@takes(AuditOptions)
def audit(
    corpus: CorpusLike, split: str | os.PathLike[str], *, scenario: str | None = None
) -> pl.DataFrame:
    """Look for leaks between the training and the test data of a split.

    Args:
        split: The name of a stored split, or a CSV file of spans.
        {parameters}

    Returns:
        A frame with a row for each leak, and the columns `leak`, `fold` and `message`.

    Example:
        leaks = sz.audit(corpus, "siena-loso")
    """
    catalog = catalog_of(corpus)
    name = os.fspath(split)
    stored = catalog.names("splits")
    checked_parameters(AuditOptions, {"scenario": scenario})
    if name in stored:
        scenario = scenario or catalog.manifest("splits", name)["scenario"]
        spans = read_table(catalog, schema.SPLITS, [name])
        check_spans_exist(spans, _recordings(catalog), name)
    elif Path(name).is_file():
        spans = read_custom_spans(catalog, name)
    else:
        raise SzcorpusError(f"{name}: no such file, and {unknown('split', name, stored)}")
    if scenario == PERSONALIZED and is_order_assumed(catalog, spans["recording_id"].unique()):
        warn(
            f"{name}: the order of some files was assumed from their names, so training on the "
            "future cannot be ruled out; see the findings with the code order-assumed"
        )
    recordings = spans["recording_id"].unique()
    _warn_of_unmeasured(catalog, name, recordings)
    return leaks_in(catalog, spans.to_arrow(), scenario, copies_among(catalog, recordings))


def _warn_of_unmeasured(catalog: Catalog, name: str, recordings: pl.Series) -> None:
    used = _recordings(catalog).filter(pl.col("recording_id").is_in(recordings.implode()))
    unmeasured = used.filter(pl.col("quality_rules").is_null())
    if len(unmeasured):
        datasets = first_few(sorted(set(unmeasured["dataset"])))
        warn(
            f"{name}: could not look for copied samples in {counted(len(unmeasured), 'recording')} "
            f"of {datasets}, which an earlier release stored; ingest again to measure them"
        )


def copies_among(catalog: Catalog, recordings: pl.Series) -> pl.DataFrame | None:
    """Return the spans that two of these recordings both hold, or None if there are none."""
    import pyarrow.compute as pc

    used = _recordings(catalog).filter(pl.col("recording_id").is_in(recordings.implode()))
    hashes = read_hashes(catalog, sorted(set(used["dataset"])))
    names = hashes["recording_id"]
    return find_copies(hashes.filter(pc.is_in(names, recordings.to_arrow().cast(names.type))))


def is_order_assumed(catalog: Catalog, recordings: Iterable[str]) -> bool:
    """Return whether ingest had to guess the order of the files of any of these people."""
    names = catalog.names("datasets")
    findings = read_table(catalog, schema.FINDINGS, names, code="order-assumed", severity="warning")
    known = _recordings(catalog)
    doubtful = known.join(findings, on="recording_id", how="semi")
    theirs = known.join(doubtful, on=["dataset", "subject"], how="semi")
    return not set(theirs["recording_id"]).isdisjoint(recordings)


def leaks_in(
    catalog: Catalog,
    spans: Any,
    scenario: str | None,
    copies: pl.DataFrame | None,
    checks: Sequence[str] = (),
) -> pl.DataFrame:
    session = Session("splits", len(spans))
    if copies is not None:
        session.load("copied_spans", copies.to_arrow())
    session.load("known_recordings", known_recordings(catalog).to_arrow())
    session.load("given_spans", spans)
    pairs = release_pairs(catalog.manifests("datasets"))
    columns = {"dataset": pl.String, "other": pl.String}
    session.load("release_pairs", pl.DataFrame(pairs, columns, orient="row").to_arrow())
    values = {"personalized": None if scenario is None else scenario == PERSONALIZED}
    values["cross_dataset"] = scenario == CROSS
    leaks: list[pl.DataFrame] = [
        session.run(
            f"select $leak as leak, * from (\n{sql_files('splits/audits')[check]}) order by all",
            values | {"leak": check},
        ).pl()
        for check in checks or sql_files("splits/audits")
        if check != "same-samples" or copies is not None
        if check != "other-release" or pairs
    ]
    return pl.concat(leaks, how="vertical_relaxed")


def known_recordings(catalog: Catalog) -> pl.DataFrame:
    """Return each recording's person and source. Copies of a public dataset share their people."""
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
