"""`audit`: the leaks of a stored split, or of a user's own."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from szcorpus import _schema as schema
from szcorpus._catalog import Catalog
from szcorpus._corpus import CorpusLike, catalog_of, read_table
from szcorpus._errors import SzcorpusError, UsageError, choice, first_few, unknown
from szcorpus._sheet import Field, Row, Sheet
from szcorpus._text import read_text
from szcorpus.queries._schemes import CROSS, INDEPENDENT, PERSONALIZED, ROLES
from szcorpus.queries._sql import Session, sql_files

if TYPE_CHECKING:
    import polars as pl

_RECORDING, _ROLE = Field(("recording_id", "recording")), Field(("role",))
_SPLIT, _FOLD = Field(("split",), required=False), Field(("fold",), required=False)
_START = Field(("start_s", "start"), required=False)
_STOP = Field(("stop_s", "stop", "end"), required=False)
_ROLE_NAMES = {role: role for role in ROLES} | {"training": "train", "testing": "test"}
_ROLE_NAMES |= {"val": "validation", "valid": "validation", "dev": "validation", "eval": "test"}
_PUBLIC = ("chbmit", "siena", "tuh", "seizeit")


def audit(
    corpus: CorpusLike, split: str | os.PathLike[str], *, scenario: str | None = None
) -> pl.DataFrame:
    """A row per leak (`leak`, `fold`, `message`) of a stored split or a CSV file of spans.

    Unless `scenario` says otherwise, a file is personalized if each fold has only one person.
    """
    catalog, name = catalog_of(corpus), os.fspath(split)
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
    return leaks_in(catalog, spans.to_arrow(), scenario)


def _check_current(catalog: Catalog, name: str, spans: pl.DataFrame) -> None:
    import polars as pl

    lengths = dict(_recordings(catalog).select("recording_id", "duration_s").iter_rows())
    ends = spans.group_by("recording_id").agg(pl.col("stop_s").max()).rows()
    if gone := sorted(own for own, stop in ends if stop > lengths.get(own, -1) + 1e-6):
        raise SzcorpusError(
            f"{name}: it uses time that is gone from {first_few(gone)}; make it again"
        )


def leaks_in(
    catalog: Catalog, spans: Any, scenario: str | None, checks: Sequence[str] = ()
) -> pl.DataFrame:
    import polars as pl

    session, dataset = Session(len(spans)), pl.col("dataset")
    kinds = {
        row["dataset"]: row["kind"] for row in catalog.dataset_rows() if row["kind"] in _PUBLIC
    }
    known = _recordings(catalog).select(
        "recording_id",
        "position",
        "source_hash",
        person=dataset.replace(kinds) + "/" + pl.col("subject"),
        source=dataset + "/" + pl.col("source_path"),
    )
    session.load("known_recordings", known.to_arrow())
    session.load("given_spans", spans)
    values = {"personalized": None if scenario is None else scenario == PERSONALIZED}
    found: list[pl.DataFrame] = [
        session.run(
            f"select $leak as leak, * from (\n{sql_files('audits')[check]}) order by all",
            values | {"leak": check},
        ).pl()
        for check in checks or sql_files("audits")
    ]
    return pl.concat(found, how="vertical_relaxed")


def _recordings(catalog: Catalog) -> pl.DataFrame:
    return read_table(catalog, schema.RECORDINGS, catalog.names("datasets"))


def own_spans(catalog: Catalog, path: str | None) -> pl.DataFrame:
    """A CSV with `recording_id` and `role`; `fold`, `start_s` and `stop_s` may be left out."""
    import polars as pl

    if path is None:
        raise UsageError("a custom split needs a --file of spans")
    recordings = _recordings(catalog)
    lengths = dict(recordings.select("recording_id", "duration_s").iter_rows())
    names: dict[str, str | None] = {}
    for full, bids in recordings.select("recording_id", "bids_name").iter_rows():
        for short in {full.partition("/")[2], bids}:
            names[short] = None if short in names else full
    names |= {full: full for full in lengths}
    sheet = Sheet(read_text(path), path, (_RECORDING, _ROLE, _SPLIT, _FOLD, _START, _STOP))
    if sheet.has(_START) != sheet.has(_STOP):
        raise SzcorpusError(f"{path}: expected both start_s and stop_s, or neither")
    if len(splits := {row.cell(_SPLIT) for row in sheet}) > 1:
        raise SzcorpusError(f"{path}: it mixes the splits {first_few(sorted(splits))}; give one")
    rows = [_span(row, names, lengths) for row in sheet]
    if not any(row[1] == "test" for row in rows):
        raise SzcorpusError(f"{path}: it has no test span")
    return pl.DataFrame(rows, schema.SPLITS.names[1:], orient="row", infer_schema_length=1)


def _span(
    row: Row, names: dict[str, str | None], lengths: dict[str, float]
) -> tuple[int, str, str, float, float]:
    if (recording := names.get(row.cell(_RECORDING))) is None:
        raise row.error(
            _RECORDING, f"one of the corpus's recordings, such as {next(iter(lengths))}"
        )
    if (role := _ROLE_NAMES.get(row.cell(_ROLE).lower())) is None:
        raise row.error(_ROLE, "train, validation or test")
    fold = row.number(_FOLD, "a whole number from 0") if row.sheet.has(_FOLD) else 0
    if not 0 <= fold < 2**31 or fold != int(fold):
        raise row.error(_FOLD, "a whole number from 0")
    length = lengths[recording]
    start, stop = row.optional_number(_START), row.optional_number(_STOP)
    if (start is None) != (stop is None):
        lacking = _START if start is None else _STOP
        raise row.error(lacking, "both times, or neither for the whole recording")
    start, stop = start or 0.0, length if stop is None else stop
    if not 0 <= start < length:
        raise row.error(_START, f"a time from 0 up to the recording's end at {length:g} s")
    if not start < stop <= length + 0.011:
        raise row.error(
            _STOP, f"a time after {start:g} s, up to the recording's end at {length:g} s"
        )
    return int(fold), role, recording, start, min(stop, length)
