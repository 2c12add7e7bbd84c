"""A user's own split, as a CSV file of spans."""

import polars as pl

from szcorpus._errors import SzcorpusError, UsageError, first_few
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._text.decoding import read_text
from szcorpus._text.delimited import Field, TextRow, TextTable
from szcorpus.queries._schemes import CROSS, INDEPENDENT, PERSONALIZED, ROLES
from szcorpus.queries._sql import Session, sql_text

_RECORDING = Field(("recording_id", "recording"))
_ROLE = Field(("role",))
_SPLIT = Field(("split",), required=False)
_FOLD = Field(("fold",), required=False)
_START = Field(("start_s", "start"), required=False)
_STOP = Field(("stop_s", "stop", "end"), required=False)
_ROLE_NAMES = {role: role for role in ROLES} | {"training": "train", "testing": "test"}
_ROLE_NAMES |= {"val": "validation", "valid": "validation", "dev": "validation", "eval": "test"}


def read_custom_spans(catalog: Catalog, path: str | None) -> pl.DataFrame:
    """Read a CSV file with `recording_id` and `role`, and maybe `fold`, `start_s`, `stop_s`."""
    if path is None:
        raise UsageError("a custom split needs a --file of spans")
    recordings = read_table(catalog, schema.RECORDINGS, catalog.names("datasets"))
    lengths = dict(recordings.select("recording_id", "duration_s").iter_rows())
    names: dict[str, str | None] = {}
    for full, bids in recordings.select("recording_id", "bids_name").iter_rows():
        for short in {full.partition("/")[2], bids}:
            names[short] = None if short in names else full
    names |= {full: full for full in lengths}
    text_table = TextTable(read_text(path), path, (_RECORDING, _ROLE, _SPLIT, _FOLD, _START, _STOP))
    if text_table.has(_START) != text_table.has(_STOP):
        raise SzcorpusError(f"{path}: expected both start_s and stop_s, or neither")
    if len(splits := {row.cell(_SPLIT) for row in text_table}) > 1:
        raise SzcorpusError(f"{path}: it mixes the splits {first_few(sorted(splits))}; give one")
    rows = [_span(row, names, lengths) for row in text_table]
    if not any(row[1] == "test" for row in rows):
        raise SzcorpusError(f"{path}: it has no test span")
    return pl.DataFrame(rows, schema.SPLITS.names[1:], orient="row", infer_schema_length=1)


def _span(
    row: TextRow, names: dict[str, str | None], lengths: dict[str, float]
) -> tuple[int, str, str, float, float]:
    if (recording := names.get(row.cell(_RECORDING))) is None:
        raise row.error(
            _RECORDING, f"one of the corpus's recordings, such as {next(iter(lengths))}"
        )
    if (role := _ROLE_NAMES.get(row.cell(_ROLE).lower())) is None:
        raise row.error(_ROLE, "train, validation or test")
    fold = row.number(_FOLD, "a whole number from 0") if row.text_table.has(_FOLD) else 0
    if not 0 <= fold < 2**31 or fold != int(fold):
        raise row.error(_FOLD, "a whole number from 0")
    length = lengths[recording]
    start, stop = row.optional_number(_START), row.optional_number(_STOP)
    if (start is None) != (stop is None):
        lacking = _START if start is None else _STOP
        raise row.error(lacking, "both times, or neither for the whole recording")
    start = start or 0.0
    stop = length if stop is None else stop
    if not 0 <= start < length:
        raise row.error(_START, f"a time from 0 up to the recording's end at {length:g} s")
    if not start < stop <= length + 0.011:
        raise row.error(
            _STOP, f"a time after {start:g} s, up to the recording's end at {length:g} s"
        )
    return int(fold), role, recording, start, min(stop, length)


def adopt_spans(session: Session, spans: pl.DataFrame) -> str:
    """Load a user's own spans, and return their scenario."""
    session.load("given_spans", spans.to_arrow())
    session.store("spans", sql_text("splits/building/custom_spans"))
    session.store("uses", "select distinct fold, role, part from spans")
    [(has_one_person_per_fold, are_datasets_apart)] = session.execute(
        sql_text("splits/reports/custom_scenario")
    ).fetchall()
    if has_one_person_per_fold:
        return PERSONALIZED
    return CROSS if are_datasets_apart else INDEPENDENT
