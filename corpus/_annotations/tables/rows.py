"""A table's rows: their times, types and confidences, and what its other columns say."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from szcorpus._annotations import unread_columns
from szcorpus._annotations.annotation_set import EventArrays, durations_between
from szcorpus._annotations.column_kinds import ColumnKind, ColumnValues, number_column
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.tables import fields as f
from szcorpus._annotations.tables.cells import Cells
from szcorpus._annotations.tables.names import RecordingNames
from szcorpus._annotations.tables.several_outputs import check_several_outputs
from szcorpus._annotations.tables.types import RowTypes, probability_column, read_row_types
from szcorpus._annotations.tsv import LENGTH, PROBABILITY, ROUNDING_S, bad_confidence, bad_row
from szcorpus._annotations.unread_columns import is_unlikely
from szcorpus._annotations.windows import are_alike, are_windows
from szcorpus._problems import Problem
from szcorpus._text.delimited import SECONDS, Field, column_key, locate
from szcorpus._text.numbers import LONGEST_S

Floats = NDArray[np.float64]


def read_rows(
    cells: Cells, names: RecordingNames, options: ReadOptions, problems: list[Problem]
) -> tuple[EventArrays, RowTypes, list[str] | None]:
    """Return all rows, their types, and, if no column gives types, the columns that might."""
    _choose_time_columns(cells, problems)
    end_field = next(field for field in (f.LENGTH, f.END, f.STOP) if field in cells)
    onset = cells.number(f.ONSET)
    end = cells.number(end_field)
    length = end if end_field == f.LENGTH else durations_between(onset, end)

    # A row with a recording's name and nothing else says that the recording was examined.
    is_blank = np.isnan(onset) & np.isnan(end) & np.isnan(cells.number(f.CONFIDENCE))
    if options.keeps_probabilities and not is_blank.all():
        rows_are_windows = are_windows(names.index, onset, length) or are_alike(length[~is_blank])
        if rows_are_windows and options.type_column is None:
            options = replace(options, type_column=probability_column(cells, options))
        if rows_are_windows and names.fields:
            names.name_recording_in_errors()
    row_types = read_row_types(cells, options, is_blank & bool(names.fields))
    is_scored = row_types.is_seizure | row_types.is_unlabelled
    if options.ingest_meanings or row_types.needs_pairing:
        length = np.where(np.isnan(end) & ~is_blank, 0, length)
    _check_times(cells, end_field, length, is_scored, problems)

    spare = [cells.column(place, options) for place in cells.spare_places()]
    confidence = _confidence(cells, row_types, spare, problems)
    with np.errstate(invalid="ignore", over="ignore"):  # rows that are not scored may hold anything
        rows = EventArrays.of(names.index, onset, length, confidence)
    if row_types.are_scores and options.keeps_probabilities:
        caveat = "it gave scores and no probabilities, so it has no AUROC and cannot be tuned"
        message = f"{cells.shown}: {caveat} (apply a sigmoid to logits)"
        problems.append(Problem("no-probabilities", message, "", caveat, fails_strict=False))
    if not options.is_reference:
        negatives = negatives_in(rows, row_types)
        check_several_outputs(cells, rows, negatives, spare, row_types.is_seizure, problems)
    if options.type_column is not None:
        return rows, row_types, None
    if f.CONFIDENCE in cells:
        spare.append(number_column(cells.name(f.CONFIDENCE), rows.confidence))
    _check_spare_columns(spare, rows, row_types, cells.shown, options, problems)
    return (
        rows,
        row_types,
        None if row_types.name else [one.name for one in sorted(spare, key=is_unlikely)],
    )


def negatives_in(rows: EventArrays, row_types: RowTypes) -> EventArrays | None:
    is_timed = np.isfinite(rows.onset_s) & (rows.duration_s >= 0) & (rows.duration_s < LONGEST_S)
    is_negative = is_timed & ~(row_types.is_seizure | row_types.is_unlabelled)
    return rows.where(is_negative) if is_negative.any() else None


def _check_times(
    cells: Cells,
    end_field: Field,
    length: Floats,
    is_scored: NDArray[np.bool_],
    problems: list[Problem],
) -> None:
    """Refuse a bad time in a row that is scored, and report one in any other row."""
    onset = cells.number(f.ONSET)
    is_bad_onset = ~(np.abs(onset) < LONGEST_S)
    is_bad_end = ~((length >= 0) & (length < LONGEST_S))
    expected_end = LENGTH if end_field == f.LENGTH else "a time no earlier than the start"
    for field, is_bad, expected in (
        (f.ONSET, is_bad_onset, SECONDS),
        (end_field, is_bad_end, expected_end),
    ):
        cells.check(is_scored & is_bad, field, expected)
        is_stated = ~np.isnan(cells.number(field)) & ~np.isnan(onset)
        problems += _problem_per_row(
            bad_row, cells, is_bad & is_stated, cells.places[field], expected
        )


def _check_spare_columns(
    spare: list[ColumnValues],
    rows: EventArrays,
    row_types: RowTypes,
    shown: str,
    options: ReadOptions,
    problems: list[Problem],
) -> None:
    """Check whether a column that nothing reads contradicts the rows that have times."""
    is_checked = np.isfinite(rows.onset_s) & np.isfinite(rows.duration_s) & ~row_types.is_unlabelled
    as_read = unread_columns.RowsAsRead(
        rows.index[is_checked],
        rows.onset_s[is_checked],
        rows.duration_s[is_checked],
        row_types.is_seizure[is_checked],
        row_types.name,
    )
    columns = [column._replace(values=column.values[is_checked]) for column in spare]
    unread_columns.check_unread_columns(columns, as_read, shown, options, problems)


def _problem_per_row(
    problem: Callable[[str], Problem], cells: Cells, bad: Any, place: int, expected: str
) -> list[Problem]:
    """Return a problem for each bad row, so that they are counted. Only the first is shown."""
    rows = np.flatnonzero(bad)
    if not len(rows):
        return []
    return [problem(str(cells.cell_error(int(rows[0]), place, expected)))] * len(rows)


def _choose_time_columns(cells: Cells, problems: list[Problem]) -> None:
    """Keep one column for each time, and report another one that disagrees with it."""
    onset = cells.number(f.ONSET)
    end = f.END if f.END in cells else f.STOP
    if f.LENGTH in cells and end in cells:
        length = cells.number(f.LENGTH)
        stop = cells.number(end)
        with np.errstate(invalid="ignore"):
            differs = np.abs(stop - onset - length) >= ROUNDING_S
        is_event_length = not differs.any() and (onset > 0).any()
        # In SzCORE's early tables, `duration` beside `endTime` is the recording's.
        is_recording_length = end == f.END or (differs.any() and not (length < stop).any())
        if is_recording_length:
            place = cells.places.pop(f.LENGTH)
            if not is_event_length:
                cells.places.setdefault(f.RECORDING_LENGTH, place)
        elif differs.any():
            _report_two_times(cells, cells.name(f.LENGTH), cells.name(end), problems)
    for place in cells.spare_places():
        for field in locate([cells.header[place]], (f.ONSET, f.STOP)).keys() & cells.places.keys():
            column = cells.series[place]
            if not (column.dtype.is_numeric() or column.dtype == pl.String):
                continue
            other = column.cast(pl.Float64, strict=False).to_numpy()
            with np.errstate(invalid="ignore"):
                differs = (np.abs(other - cells.number(field)) >= 1) & (other < LONGEST_S)
            if differs.any():
                _report_two_times(cells, cells.name(field), cells.header[place], problems)


def _report_two_times(cells: Cells, taken: str, other: str, problems: list[Problem]) -> None:
    quote = f'"{taken}" and "{other}"'
    detail = f"its columns {quote} give different times"
    message = f"{cells.shown}: {detail}; remove the wrong one"
    problems.append(Problem("two-times", message, f'took "{taken}"', detail, quote=quote))


def _confidence(
    cells: Cells, row_types: RowTypes, spare: list[ColumnValues], problems: list[Problem]
) -> Floats:
    if row_types.probabilities is not None:
        return row_types.probabilities
    if f.CONFIDENCE not in cells:
        for column in spare:
            is_named = unread_columns.CONFIDENCE_NAMES.fullmatch(column_key(column.name))
            if is_named and column.kind == ColumnKind.PROBABILITIES:
                return column.values
        return cells.number(f.CONFIDENCE)
    confidence = cells.number(f.CONFIDENCE)
    unreadable = np.isinf(confidence)
    place = cells.places[f.CONFIDENCE]
    problems += _problem_per_row(
        bad_confidence, cells, unreadable & row_types.is_seizure, place, PROBABILITY
    )
    return np.where(unreadable, math.nan, confidence)
