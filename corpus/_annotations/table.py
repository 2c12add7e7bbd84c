"""A side that is one table for many recordings: a frame, or a CSV, Parquet or Neureka file."""

import io
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from szcorpus._annotations import table_fields as f
from szcorpus._annotations.events import BACKGROUND, UNLABELLED, Types, standard_type
from szcorpus._annotations.side import Content, Seizures, Side, all_between, bare_name, unended
from szcorpus._annotations.tsv import LENGTH, LONGEST_S
from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._numbers import NOTHING
from szcorpus._sheet import SECONDS, Field, Sheet, find_header, locate

Columns = dict[Field, pl.Series]
Fault = Callable[[int, Field, str], SzcorpusError]
"""Words the error for a row, a column and what was expected there."""

_JUDGING = re.compile(
    r"^(y$|y_|pred|class|target|output|detect(ed|ion)$|sz$|seiz(ure)?$|ictal|is_?s)", re.I
)
_NAMING = re.compile(r"^(rec(?!.*dur)|file|edf|pat|participant|subj(?!ect$)|stem|name$|id$)", re.I)


def as_frame(table: Any, shown: str) -> pl.DataFrame:
    if isinstance(table, pl.LazyFrame):
        return table.collect()
    try:
        if any(getattr(getattr(table, "index", None), "names", ())):  # pandas, after set_index
            table = table.reset_index(drop=set(table.index.names) <= set(table.columns))
        return table if isinstance(table, pl.DataFrame) else pl.DataFrame(table)
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise SzcorpusError(f"{shown}: not a table that polars can take ({error})") from None


def parquet_side(path: str, types: Types) -> Side:
    try:
        with open(path, "rb") as file:  # noqa: PTH123
            frame = pl.read_parquet(file)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise SzcorpusError(f"{path}: not a readable Parquet file ({error})") from None
    return frame_side(frame, path, types)


def frame_side(frame: pl.DataFrame, shown: str, types: Types) -> Side:
    places = locate(frame.columns, f.FIELDS)
    columns = {field: frame.to_series(place) for field, place in places.items()}

    def fault(row: int, field: Field, expected: str) -> SzcorpusError:
        given = frame.to_series(places[field])
        found = "null" if given[row] is None else f'"{given[row]}"'
        return SzcorpusError(
            f"{shown}, row {row + 1}: {given.name} is {found}, expected {expected}"
        )

    for field, column in columns.items():
        if field in f.NUMBERS and (column.dtype.is_numeric() or column.dtype == pl.Null):
            columns[field] = column if column.dtype == pl.Float64 else column.cast(pl.Float64)
            continue
        opaque = column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration)
        if opaque or (field in f.NUMBERS and column.dtype.is_temporal()):
            raise SzcorpusError(f"{shown}: {column.name} has the type {column.dtype}")
        text = column.cast(pl.String).str.strip_chars()
        if field in f.NUMBERS:
            blank = text.str.to_lowercase().is_in(NOTHING).fill_null(True)
            text = text.cast(pl.Float64, strict=False)
            _check(text.is_null() & ~blank, field, "a number", fault)
        columns[field] = text
    return _side(columns, shown, types, fault, frame.columns)


def text_side(text: str, shown: str, types: Types) -> Side:
    """polars reads a clean table. Any doubt goes to the tolerant reader, which knows the lines."""
    header = find_header(text.partition("\n")[0], f.FIELDS)
    if header and header.is_distinct and _is_plain(text, header.delimiter):
        with suppress(SzcorpusError, pl.exceptions.PolarsError):
            content = io.BytesIO(text.encode())
            frame = pl.read_csv(content, separator=header.delimiter, infer_schema=False)
            if frame.height == text.rstrip("\n").count("\n") and "\n#" not in text:
                return frame_side(frame, shown, types)
    sheet = Sheet(text, shown, f.FIELDS)
    columns = {
        field: pl.Series([row.optional_number(field) for row in sheet], dtype=pl.Float64)
        if field in f.NUMBERS
        else pl.Series([row.cell(field) or None for row in sheet], dtype=pl.String)
        for field in sheet.header.columns
    }

    def fault(row: int, field: Field, expected: str) -> SzcorpusError:
        return sheet.rows[row].error(field, expected)

    return _side(columns, shown, types, fault, sheet.header.cells)


def _is_plain(text: str, delimiter: str) -> bool:
    """Whether polars reads it as Python does: quotation marks enclose whole cells, or none."""
    if '"' in text:
        text = re.sub(rf'(?<![^\n{delimiter}])"[^"\n]*"(?![^\n{delimiter}])', "", text)
    return delimiter != " " and not any(mark in text for mark in '"\x1c\x1d\x1e\x1f')


def _check(bad: Any, field: Field, expected: str, fault: Fault) -> None:
    for row in np.flatnonzero(bad)[:1]:
        raise fault(int(row), field, expected)


def _side(columns: Columns, shown: str, types: Types, fault: Fault, header: Sequence[str]) -> Side:
    if f.ONSET not in columns or not columns.keys() & {f.LENGTH, f.END, f.STOP}:
        raise SzcorpusError(
            f"{shown}: it has the columns {first_few(header, 12) or '(none)'}; expected onset_s "
            "and duration_s, or startTime and endTime, with recording_id for several recordings"
        )
    if f.END in columns and f.LENGTH in columns:
        fault = _take_duration(columns, fault)
    if f.RUN in columns and len(runs := columns[f.RUN].unique().drop_nulls().sort()) > 1:
        raise SzcorpusError(f"{shown}: it mixes the runs {first_few(runs)}; give the rows of one")
    if not columns.keys() & {f.ID, f.PATH, f.RECORDING}:
        for name in filter(_NAMING.search, header):
            outcome = "each subject's rows" if f.SUBJECT in columns else "all rows"
            warn(
                f'{shown}: took {outcome} as one recording; if "{name}" tells recordings apart, '
                "call it recording_id"
            )
    if not columns.keys() & {f.TYPE, f.IS_SEIZURE}:
        for name in filter(_JUDGING.search, header):
            warn(
                f'{shown}: took every row for a seizure; if "{name}" says which are, '
                "call it is_seizure"
            )
    keys = _keys(columns, fault)
    first_rows = keys.arg_unique()
    distinct = keys.gather(first_rows)
    names, index = distinct.to_list(), keys.cast(pl.Enum(distinct)).to_physical().to_numpy()
    content = _content(columns, index, len(names), types, fault)
    side = Side(shown, "detections", names, lambda _: content)
    if not columns.keys() & set(f.NAMES):
        side.form, side.names = "one", ["recording"]
        content.durations = content.durations if names else np.array([math.nan])
    elif content.types[BACKGROUND]:
        side.form = "files"
    _describe(side, {k: columns[k].gather(first_rows).to_list() for k in f.PARTS if k in columns})
    if f.PATH in columns and f.ID not in columns:
        stems = [bare_name(name) for name in names]
        side.aliases.append(names)
        side.names = stems if len(set(stems)) == len(stems) else [unended(name) for name in names]
    return side


def _take_duration(columns: Columns, fault: Fault) -> Fault:
    """Beside `endTime`, `duration` is the recording's, unless it is each event's own."""
    length = columns.pop(f.LENGTH)
    is_own = (columns[f.END] - columns[f.ONSET] - length).fill_nan(None).abs() < 0.011
    if f.RECORDING_LENGTH in columns or (is_own.all() and (is_own & (columns[f.ONSET] > 0)).any()):
        return fault
    columns[f.RECORDING_LENGTH] = length
    return lambda row, field, expected: fault(
        row, f.LENGTH if field == f.RECORDING_LENGTH else field, expected
    )


def _keys(columns: Columns, fault: Fault) -> pl.Series:
    """What tells each row's recording."""
    for field in (f.ID, f.PATH):
        if field in columns:
            _check(columns[field].fill_null("") == "", field, "the recording's name", fault)
            return columns[field]
    if f.RECORDING not in columns and f.SUBJECT not in columns:
        return pl.repeat("recording", len(columns[f.ONSET]), eager=True)
    parts = [field for field in f.PARTS if field in columns]
    for field in parts:
        _check(columns[field].fill_null("") == "", field, "a name", fault)
    frame = pl.DataFrame({field.names[0]: columns[field] for field in parts})
    return frame.select(pl.concat_str(pl.all(), separator="_")).to_series()


def _describe(side: Side, parts: dict[Field, list[Any]]) -> None:
    side.subjects = parts.get(f.SUBJECT)
    if f.RECORDING in parts:
        rows = list(zip(*parts.values(), strict=True))
        side.aliases.append(["_".join(map(str, row)) for row in rows])
        if len(parts) == len(f.PARTS):
            labels = [[str(part).rpartition("-")[2] for part in row] for row in rows]
            bids = "sub-{}_ses-{}_task-szMonitoring_run-{}"
            side.aliases.append([bids.format(*row) for row in labels])
        side.labels = [str(name) for name in parts[f.RECORDING]]


def _seizure_rows(columns: Columns, types: Types, fault: Fault) -> tuple[Any, Counter[str]]:
    """Which rows are seizures, and how many rows each type has."""
    seen = Counter[str]()
    if f.IS_SEIZURE in columns:
        flags = columns[f.IS_SEIZURE].str.to_lowercase().fill_null("")
        _check(~flags.is_in(["true", "false", "1", "0"]), f.IS_SEIZURE, "true or false", fault)
        return flags.is_in(["true", "1"]).to_numpy(), seen
    if f.TYPE not in columns:
        return np.ones(len(columns[f.ONSET]), bool), seen
    kinds = columns[f.TYPE].fill_null("").alias("kind")
    _check(kinds == "", f.TYPE, "a type such as sz or bckg", fault)
    for kind, rows in kinds.value_counts().iter_rows():
        seen[standard_type(kind)] += rows
    seizures = [kind for kind in kinds.unique() if types.is_seizure(standard_type(kind))]
    return kinds.is_in(seizures).to_numpy(), seen


def _unlabelled_rows(columns: Columns, seen: Counter[str]) -> Any:
    if not seen[UNLABELLED]:
        return np.zeros(len(columns[f.ONSET]), bool)
    kinds = columns[f.TYPE]
    return kinds.is_in([k for k in kinds.unique() if standard_type(k) == UNLABELLED]).to_numpy()


def _content(columns: Columns, index: Any, count: int, types: Types, fault: Fault) -> Content:
    seizures, seen = _seizure_rows(columns, types, fault)
    unlabelled = _unlabelled_rows(columns, seen)
    kept = seizures | unlabelled
    numbers = {field: columns[field].to_numpy() for field in f.NUMBERS if field in columns}
    onset, unknown = numbers[f.ONSET], np.full(len(kept), math.nan)
    _check(kept & ~(np.abs(onset) < LONGEST_S), f.ONSET, SECONDS, fault)
    if f.LENGTH in columns:
        field, length, expected = f.LENGTH, numbers[f.LENGTH], LENGTH
    else:
        field, expected = f.END if f.END in columns else f.STOP, "a time no earlier than the start"
        length = all_between(onset, numbers[field])
    _check(kept & ~((length >= 0) & (length < LONGEST_S)), field, expected, fault)
    confidence = numbers.get(f.CONFIDENCE, unknown)
    _check(np.isinf(confidence), f.CONFIDENCE, "a number from 0 to 1", fault)
    durations, given = np.full(count, math.nan), numbers.get(f.RECORDING_LENGTH, unknown)
    field = f.RECORDING_LENGTH
    _check((given < 0) | (given >= LONGEST_S), field, LENGTH, fault)
    stated = np.flatnonzero(~np.isnan(given))[::-1]  # so that each recording's first row wins
    durations[index[stated]] = given[stated]
    _check(np.abs(given - durations[index]) > 0.01, field, "the same as in earlier rows", fault)
    events = (index, onset, length, confidence)
    content = Content(Seizures.of(*(column[seizures] for column in events)), durations, seen)
    content.unlabelled = Seizures.of(*(column[unlabelled] for column in events))
    return content
