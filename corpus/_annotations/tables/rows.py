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
from szcorpus._annotations.column_kinds import Kind, SpareColumn, of_numbers
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.tables import fields as f
from szcorpus._annotations.tables.cells import Cells
from szcorpus._annotations.tables.names import RecordingNames
from szcorpus._annotations.tables.several_outputs import doubt_stacked
from szcorpus._annotations.tables.types import Typed, probability_column, typed_rows
from szcorpus._annotations.tsv import LENGTH, PROBABILITY, ROUNDING_S, bad_confidence, bad_row
from szcorpus._annotations.unread_columns import is_unlikely
from szcorpus._annotations.windows import are_alike, are_windows
from szcorpus._problems import Problem
from szcorpus._text.delimited import SECONDS, Field, column_key, locate
from szcorpus._text.numbers import LONGEST_S

Floats = NDArray[np.float64]


def read_rows(
    cells: Cells, names: RecordingNames, reading: ReadOptions, problems: list[Problem]
) -> tuple[EventArrays, Typed, list[str] | None]:
    """Return all rows, their types, and if nothing gives those, the columns that might."""
    _settle_ends(cells, problems)
    end_field = next(field for field in (f.LENGTH, f.END, f.STOP) if field in cells)
    onset = cells.number(f.ONSET)
    end = cells.number(end_field)
    length = end if end_field == f.LENGTH else durations_between(onset, end)

    # A row with a recording's name and nothing else says that the recording was looked at.
    is_blank = np.isnan(onset) & np.isnan(end) & np.isnan(cells.number(f.CONFIDENCE))
    if reading.keeps_probabilities and not is_blank.all():
        rows_are_windows = are_windows(names.index, onset, length) or are_alike(length[~is_blank])
        if rows_are_windows and reading.type_column is None:
            reading = replace(reading, type_column=probability_column(cells, reading))
        if rows_are_windows and names.fields:
            names.name_in_faults()
    typed = typed_rows(cells, reading, is_blank & bool(names.fields))
    is_scored = typed.is_seizure | typed.is_unlabelled
    if reading.ingest_meanings or typed.needs_pairing:
        length = np.where(np.isnan(end) & ~is_blank, 0, length)
    _check_times(cells, end_field, length, is_scored, problems)

    spare = [cells.column(place, reading) for place in cells.spare_places()]
    confidence = _confidence(cells, typed, spare, problems)
    with np.errstate(invalid="ignore", over="ignore"):  # rows that are not scored may hold anything
        rows = EventArrays.of(names.index, onset, length, confidence)
    if typed.are_scores and reading.keeps_probabilities:
        caveat = "it gave scores and no probabilities, so it has no AUROC and cannot be tuned"
        message = f"{cells.shown}: {caveat} (apply a sigmoid to logits)"
        problems.append(Problem("no-probabilities", message, "", caveat, fails_strict=False))
    if not reading.is_reference:
        doubt_stacked(
            cells,
            rows.where(typed.is_seizure),
            negatives_in(rows, typed),
            spare,
            typed.is_seizure,
            problems,
        )
    if reading.type_column is not None:
        return rows, typed, None
    if f.CONFIDENCE in cells:
        spare.append(of_numbers(cells.name(f.CONFIDENCE), rows.confidence))
    _judge_spare(spare, rows, typed, cells.shown, reading, problems)
    return rows, typed, None if typed.name else [one.name for one in sorted(spare, key=is_unlikely)]


def negatives_in(rows: EventArrays, typed: Typed) -> EventArrays | None:
    is_timed = np.isfinite(rows.onset_s) & (rows.duration_s >= 0) & (rows.duration_s < LONGEST_S)
    is_negative = is_timed & ~(typed.is_seizure | typed.is_unlabelled)
    return rows.where(is_negative) if is_negative.any() else None


def _check_times(
    cells: Cells,
    end_field: Field,
    length: Floats,
    is_scored: NDArray[np.bool_],
    problems: list[Problem],
) -> None:
    """A bad time is an error in a row that is scored, and a slip in any other."""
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
        problems += _each(bad_row, cells, is_bad & is_stated, cells.places[field], expected)


def _judge_spare(
    spare: list[SpareColumn],
    rows: EventArrays,
    typed: Typed,
    shown: str,
    reading: ReadOptions,
    problems: list[Problem],
) -> None:
    """Whether a column that nothing reads says something else of the rows that have times."""
    judged = np.isfinite(rows.onset_s) & np.isfinite(rows.duration_s) & ~typed.is_unlabelled
    as_read = unread_columns.RowsAsRead(
        rows.index[judged],
        rows.onset_s[judged],
        rows.duration_s[judged],
        typed.is_seizure[judged],
        typed.name,
    )
    columns = [column._replace(values=column.values[judged]) for column in spare]
    unread_columns.judge(columns, as_read, shown, reading, problems)


def _each(
    problem: Callable[[str], Problem], cells: Cells, bad: Any, place: int, expected: str
) -> list[Problem]:
    """One for each bad row. Only the first is ever shown."""
    rows = np.flatnonzero(bad)
    return (
        [problem(str(cells.fault(int(rows[0]), place, expected)))] * len(rows) if len(rows) else []
    )


def _settle_ends(cells: Cells, problems: list[Problem]) -> None:
    """Leave one column for each time. Another for the same time has to agree with it."""
    onset = cells.number(f.ONSET)
    end = f.END if f.END in cells else f.STOP
    if f.LENGTH in cells and end in cells:
        length = cells.number(f.LENGTH)
        stop = cells.number(end)
        with np.errstate(invalid="ignore"):
            differs = np.abs(stop - onset - length) >= ROUNDING_S
        is_own = not differs.any() and (onset > 0).any()
        # In SzCORE's early tables, `duration` beside `endTime` is the recording's.
        is_recordings = end == f.END or (differs.any() and not (length < stop).any())
        if is_recordings:
            place = cells.places.pop(f.LENGTH)
            if not is_own:
                cells.places.setdefault(f.RECORDING_LENGTH, place)
        elif differs.any():
            _doubt_times(cells, cells.name(f.LENGTH), cells.name(end), problems)
    for place in cells.spare_places():
        for field in locate([cells.header[place]], (f.ONSET, f.STOP)).keys() & cells.places.keys():
            if not (
                cells.series[place].dtype.is_numeric() or cells.series[place].dtype == pl.String
            ):
                continue
            other = cells.series[place].cast(pl.Float64, strict=False).to_numpy()
            with np.errstate(invalid="ignore"):
                differs = (np.abs(other - cells.number(field)) >= 1) & (other < LONGEST_S)
            if differs.any():
                _doubt_times(cells, cells.name(field), cells.header[place], problems)


def _doubt_times(cells: Cells, taken: str, other: str, problems: list[Problem]) -> None:
    quote = f'"{taken}" and "{other}"'
    found = f"its columns {quote} give different times"
    message = f"{cells.shown}: {found}; remove the wrong one"
    problems.append(Problem("two-times", message, f'took "{taken}"', found, quote=quote))


def _confidence(
    cells: Cells, typed: Typed, spare: list[SpareColumn], problems: list[Problem]
) -> Floats:
    if typed.probabilities is not None:
        return typed.probabilities
    if f.CONFIDENCE not in cells:
        for column in spare:
            is_named = unread_columns.CONFIDENCE_NAMES.fullmatch(column_key(column.name))
            if is_named and column.kind == Kind.PROBABILITIES:
                return column.values
        return cells.number(f.CONFIDENCE)
    confidence = cells.number(f.CONFIDENCE)
    unreadable = np.isinf(confidence)
    place = cells.places[f.CONFIDENCE]
    problems += _each(bad_confidence, cells, unreadable & typed.is_seizure, place, PROBABILITY)
    return np.where(unreadable, math.nan, confidence)
