"""Reading one table for many recordings: a frame, or a CSV or Parquet file."""

import math
from typing import Any

import numpy as np
import polars as pl

from szcorpus._annotations.annotation_set import AnnotationContent, AnnotationSet, EventArrays
from szcorpus._annotations.events import BACKGROUND, UNLABELLED, Event, EventFile
from szcorpus._annotations.nedc import stated_duration
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.scored_rows import scored_rows
from szcorpus._annotations.tables import fields as f
from szcorpus._annotations.tables.cells import Cells, frame_cells, text_cells
from szcorpus._annotations.tables.names import RecordingNames
from szcorpus._annotations.tables.rows import Floats, negatives_in, read_rows
from szcorpus._annotations.tables.types import RowTypes
from szcorpus._annotations.tsv import CHANNELS, LENGTH
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._problems import Problem, merge_repeats
from szcorpus._text.delimited import TextTable
from szcorpus._text.numbers import LONGEST_S, NOTHING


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


def open_frame(frame: pl.DataFrame, shown: str, options: ReadOptions) -> AnnotationSet:
    return _open_cells(frame_cells(frame, shown), options)


def open_text_table(text: str, shown: str, options: ReadOptions) -> AnnotationSet:
    return _open_cells(text_cells(text, shown), options)


def table_events(text: str, shown: str, options: ReadOptions, problems: list[Problem]) -> EventFile:
    """Return the rows of a table that is one recording's file."""
    cells = text_cells(text, shown)
    names = _names(cells)
    if len(names.names) > 1:
        raise SzcorpusError(
            f"{shown}: it has rows of several recordings ({first_few(names.names, 2)}), and a file "
            "beside a recording, in a folder or in a list is for one; give the table itself"
        )
    rows, row_types, _ = read_rows(cells, names, options, problems)
    if row_types.name is None and options.ingest_meanings:
        raise SzcorpusError(f"{shown}: no column has the rows' types; name one with {options.flag}")
    events = _events(cells, rows, row_types)
    if not options.ingest_meanings:  # a row without a type only names its recording
        events = [event for event in events if event.event_type != "n/a"]
    stated = [length for length in _durations(cells, names).tolist() if length >= 0]
    duration = stated[0] if stated else stated_duration(TextTable(text, shown, f.FIELDS))
    return EventFile(shown, duration, events, row_types.name or "")


def _names(cells: Cells) -> RecordingNames:
    if f.ONSET not in cells or not cells.places.keys() & {f.LENGTH, f.END, f.STOP}:
        raise SzcorpusError(
            f"{cells.shown}: it has the columns {first_few(cells.header, 12) or '(none)'}; "
            "expected onset_s and duration_s, or startTime and endTime, with recording_id for "
            "several recordings"
        )
    return RecordingNames(cells)


def _open_cells(cells: Cells, options: ReadOptions) -> AnnotationSet:
    problems: list[Problem] = []
    names = _names(cells)
    rows, row_types, spare = read_rows(cells, names, options, problems)
    content = AnnotationContent(
        rows.where(row_types.is_seizure), _durations(cells, names), row_types.seen
    )
    content.has_probabilities = row_types.probabilities is not None
    content.unlabelled = rows.where(row_types.is_unlabelled)
    content.negatives = negatives_in(rows, row_types)
    content.spare_columns = spare
    if row_types.needs_pairing:
        _pair(content, _events(cells, rows, row_types), names, options, problems)
    content.problems = merge_repeats(problems)
    side = AnnotationSet(cells.shown, "detections", names.names, read=lambda _: content)
    if content.types[BACKGROUND]:
        side.form = "files"
    names.describe(side)
    return side


def _events(cells: Cells, rows: EventArrays, row_types: RowTypes) -> list[Event]:
    kinds = np.select(
        [row_types.is_seizure, row_types.is_unlabelled], ["sz", UNLABELLED], BACKGROUND
    )
    texts = (
        kinds.tolist() if row_types.texts is None else [text or "n/a" for text in row_types.texts]
    )
    confidences = [None if math.isnan(value) else value for value in rows.confidence.tolist()]
    listed = cells.text(CHANNELS) if CHANNELS in cells else [""] * len(cells)
    channels = [None if text.lower() in NOTHING else text for text in listed]
    lengths = np.fmax(rows.duration_s, 0).tolist()
    return list(map(Event, rows.onset_s.tolist(), lengths, texts, confidences, channels))


def _pair(
    content: AnnotationContent,
    events: list[Event],
    names: RecordingNames,
    options: ReadOptions,
    problems: list[Problem],
) -> None:
    """Make seizures of the rows that mark only a start or an end."""
    by_recording: dict[int, list[Event]] = {}
    for index, event in zip(names.index.tolist(), events, strict=True):
        by_recording.setdefault(index, []).append(event)
    seizures, unlabelled = [], []
    for index, rows in by_recording.items():
        shown = f"{names.cells.shown}, {names.names[index]}"
        for onset, length, kind, confidence in scored_rows(rows, options, shown, problems):
            if options.types.is_seizure(kind):
                seizures.append((index, onset, length, confidence))
            elif kind == UNLABELLED:
                unlabelled.append((index, onset, length, confidence))
    content.seizures = EventArrays.from_rows(seizures)
    content.unlabelled = EventArrays.from_rows(unlabelled)


def _durations(cells: Cells, names: RecordingNames) -> Floats:
    field = f.RECORDING_LENGTH
    index = names.index
    durations = np.full(len(names.names), math.nan)
    lengths = cells.number(field)
    cells.check((lengths < 0) | (lengths >= LONGEST_S), field, LENGTH)
    stated = np.flatnonzero(~np.isnan(lengths))[::-1]  # so that each recording's first row wins
    durations[index[stated]] = lengths[stated]
    cells.check(np.abs(lengths - durations[index]) > 0.01, field, "the same as in earlier rows")
    return durations
