"""Reading one table for many recordings: a frame, or a CSV or Parquet file."""

import math
from typing import Any

import numpy as np
import polars as pl

from szcorpus._annotations.annotation_set import AnnotationContent, AnnotationSet, EventArrays
from szcorpus._annotations.events import BACKGROUND, UNLABELLED, Event, EventFile
from szcorpus._annotations.nedc import stated_duration
from szcorpus._annotations.pairing import scored_rows
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.tables import fields as f
from szcorpus._annotations.tables.cells import Cells, frame_cells, text_cells
from szcorpus._annotations.tables.names import RecordingNames
from szcorpus._annotations.tables.rows import Floats, TableRows
from szcorpus._annotations.tsv import LENGTH
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._problems import Problem, merge_repeats
from szcorpus._text.delimited import TextTable
from szcorpus._text.numbers import LONGEST_S


def as_frame(table: Any, shown: str) -> pl.DataFrame:
    if isinstance(table, pl.LazyFrame):
        return table.collect()
    try:
        if any(getattr(getattr(table, "index", None), "names", ())):  # pandas, after set_index
            table = table.reset_index(drop=set(table.index.names) <= set(table.columns))
        return table if isinstance(table, pl.DataFrame) else pl.DataFrame(table)
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise SzcorpusError(f"{shown}: not a table that polars can take ({error})") from None


def open_parquet(path: str, options: ReadOptions) -> AnnotationSet:
    try:
        with open(path, "rb") as file:  # noqa: PTH123
            frame = pl.read_parquet(file)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise SzcorpusError(f"{path}: not a readable Parquet file ({error})") from None
    return open_frame(frame, path, options)


def open_frame(table: Any, shown: str, options: ReadOptions) -> AnnotationSet:
    return _open_cells(frame_cells(as_frame(table, shown), shown), options)


def open_text_table(text: str, shown: str, options: ReadOptions) -> AnnotationSet:
    return _open_cells(text_cells(text, shown), options)


def table_events(text: str, shown: str, options: ReadOptions, problems: list[Problem]) -> EventFile:
    """Return the rows of a table that is one recording's file."""
    names = RecordingNames(text_cells(text, shown))
    if len(names.names) > 1:
        raise SzcorpusError(
            f"{shown}: it has rows of several recordings ({first_few(names.names, 2)}), and a file "
            "beside a recording, in a folder or in a list is for one; give the table itself"
        )
    rows = TableRows(names, options, problems)
    if rows.types.name is None and options.ingest_meanings:
        raise SzcorpusError(f"{shown}: no column has the rows' types; name one with {options.flag}")
    events = rows.events()
    if not options.ingest_meanings:  # a row without a type only names its recording
        events = [event for event in events if event.event_type != "n/a"]
    stated = [length for length in _durations(names).tolist() if length >= 0]
    duration = stated[0] if stated else stated_duration(TextTable(text, shown, f.FIELDS))
    return EventFile(shown, duration, events, rows.types.name or "")


def _open_cells(cells: Cells, options: ReadOptions) -> AnnotationSet:
    names = RecordingNames(cells)
    rows = TableRows(names, options, [])
    seizures = rows.arrays.where(rows.types.is_seizure)
    content = AnnotationContent(seizures, _durations(names), rows.types.seen)
    content.has_probabilities = rows.types.probabilities is not None
    content.unlabelled = rows.arrays.where(rows.types.is_unlabelled)
    content.negatives = rows.negatives
    content.spare_columns = rows.spare_columns
    if rows.types.needs_pairing:
        content.seizures, content.unlabelled = _paired(rows, names, options)
    content.problems = merge_repeats(rows.problems)
    side = AnnotationSet(cells.shown, "detections", names.names, read=lambda _: content)
    if content.types[BACKGROUND]:
        side.form = "files"
    names.describe(side)
    return side


def _paired(rows: TableRows, names: RecordingNames, options: ReadOptions) -> list[EventArrays]:
    """Return the seizures and the unlabelled time, if rows may mark only a start or an end."""
    by_recording: dict[int, list[Event]] = {}
    for index, event in zip(names.index.tolist(), rows.events(), strict=True):
        by_recording.setdefault(index, []).append(event)
    seizures, unlabelled = [], []
    for index, events in by_recording.items():
        shown = f"{names.cells.shown}, {names.names[index]}"
        for onset, length, kind, confidence in scored_rows(events, options, shown, rows.problems):
            if options.types.is_seizure(kind):
                seizures.append((index, onset, length, confidence))
            elif kind == UNLABELLED:
                unlabelled.append((index, onset, length, confidence))
    return [EventArrays.from_rows(seizures), EventArrays.from_rows(unlabelled)]


def _durations(names: RecordingNames) -> Floats:
    cells = names.cells
    field = f.RECORDING_LENGTH
    index = names.index
    durations = np.full(len(names.names), math.nan)
    lengths = cells.number(field)
    cells.check((lengths < 0) | (lengths >= LONGEST_S), field, LENGTH)
    stated = np.flatnonzero(~np.isnan(lengths))[::-1]  # so that each recording's first row wins
    durations[index[stated]] = lengths[stated]
    cells.check(np.abs(lengths - durations[index]) > 0.01, field, "the same as in earlier rows")
    return durations
