"""A table's rows: their times, types and confidences, and what its other columns say."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from szcorpus._annotations import tsv, unread_columns
from szcorpus._annotations.annotation_set import EventArrays, durations_between, on_shared_timeline
from szcorpus._annotations.column_kinds import ColumnKind, ColumnValues, number_column
from szcorpus._annotations.events import BACKGROUND, UNLABELLED, Event
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.tables import fields as f
from szcorpus._annotations.tables.cells import Cells
from szcorpus._annotations.tables.names import RecordingNames
from szcorpus._annotations.tables.types import Mask, probability_column, read_row_types
from szcorpus._annotations.unread_columns import is_unlikely
from szcorpus._annotations.windows import are_alike, are_windows
from szcorpus._problems import Problem
from szcorpus._text.delimited import SECONDS, Field, column_key, locate
from szcorpus._text.numbers import LONGEST_S, NOTHING

Floats = NDArray[np.float64]

_CHANNEL_NAMES = re.compile(r"ch(name|idx|index)?|.*(chan|electrode|lead|deriv|pair|side|hemi).*")
_MOST_ANSWERS = 20


class TableRows:
    """Reads and checks all rows of a table, and adds what it finds to `problems`."""

    def __init__(
        self, names: RecordingNames, options: ReadOptions, problems: list[Problem]
    ) -> None:
        cells = names.cells
        self.cells = cells
        self.problems = problems
        _choose_time_columns(cells, problems)
        end_field = next(field for field in (f.LENGTH, f.END, f.STOP) if field in cells)
        onset = cells.number(f.ONSET)
        end = cells.number(end_field)
        length = end if end_field == f.LENGTH else durations_between(onset, end)

        # A row with a recording's name and nothing else says that the recording was examined.
        is_blank = np.isnan(onset) & np.isnan(end) & np.isnan(cells.number(f.CONFIDENCE))
        if options.keeps_probabilities and not is_blank.all():
            has_windows = are_windows(names.index, onset, length) or are_alike(length[~is_blank])
            if has_windows and options.type_column is None:
                options = replace(options, type_column=probability_column(cells, options))
            if has_windows and names.fields:
                names.name_recording_in_errors()
        self.types = read_row_types(cells, options, is_blank & bool(names.fields))
        if options.ingest_meanings or self.types.needs_pairing:
            length = np.where(np.isnan(end) & ~is_blank, 0, length)
        has_length = (length >= 0) & (length < LONGEST_S)
        self._check_times(f.ONSET, np.abs(onset) < LONGEST_S, SECONDS)
        expected_end = tsv.LENGTH if end_field == f.LENGTH else "a time no earlier than the start"
        self._check_times(end_field, has_length, expected_end)

        self.spare = [cells.column(place, options) for place in cells.spare_places()]
        confidence = self._confidence()
        with np.errstate(invalid="ignore", over="ignore"):  # unscored rows may hold anything
            self.arrays = EventArrays.of(names.index, onset, length, confidence)
        is_negative = np.isfinite(onset) & has_length & ~self.types.is_scored
        self.negatives = self.arrays.where(is_negative) if is_negative.any() else None
        if self.types.are_scores and options.keeps_probabilities:
            caveat = "it gave scores and no probabilities, so it has no AUROC and cannot be tuned"
            message = f"{cells.shown}: {caveat} (apply a sigmoid to logits)"
            problems.append(Problem("no-probabilities", message, "", caveat, fails_strict=False))
        if not options.is_reference:
            self._check_several_outputs()
        self.spare_columns = self._check_spare(options) if options.type_column is None else None

    def events(self) -> list[Event]:
        cells = self.cells
        types = self.types
        arrays = self.arrays
        kinds = np.select([types.is_seizure, types.is_unlabelled], ["sz", UNLABELLED], BACKGROUND)
        texts = kinds.tolist() if types.texts is None else [text or "n/a" for text in types.texts]
        confidences = [None if math.isnan(value) else value for value in arrays.confidence.tolist()]
        listed = cells.text(tsv.CHANNELS) if tsv.CHANNELS in cells else [""] * len(cells)
        channels = [None if text.lower() in NOTHING else text for text in listed]
        lengths = np.fmax(arrays.duration_s, 0).tolist()
        return list(map(Event, arrays.onset_s.tolist(), lengths, texts, confidences, channels))

    def _check_times(self, field: Field, is_valid: Mask, expected: str) -> None:
        """Refuse a bad time in a row that is scored, and report one in any other row."""
        self.cells.check(self.types.is_scored & ~is_valid, field, expected)
        is_stated = ~np.isnan(self.cells.number(field)) & ~np.isnan(self.cells.number(f.ONSET))
        self._report(tsv.bad_row, is_stated & ~is_valid, field, expected)

    def _report(
        self, kind: Callable[[str], Problem], bad: Mask, field: Field, expected: str
    ) -> None:
        """Add a problem for each bad row, so that they are counted. Only the first is shown."""
        if len(rows := np.flatnonzero(bad)):
            error = self.cells.cell_error(int(rows[0]), self.cells.places[field], expected)
            self.problems += [kind(str(error))] * len(rows)

    def _confidence(self) -> Floats:
        if self.types.probabilities is not None:
            return self.types.probabilities
        if f.CONFIDENCE not in self.cells:
            for column in self.spare:
                is_named = unread_columns.CONFIDENCE_NAMES.fullmatch(column_key(column.name))
                if is_named and column.kind == ColumnKind.PROBABILITIES:
                    return column.values
        confidence = self.cells.number(f.CONFIDENCE)
        unreadable = np.isinf(confidence)
        is_bad = unreadable & self.types.is_seizure
        self._report(tsv.bad_confidence, is_bad, f.CONFIDENCE, tsv.PROBABILITY)
        return np.where(unreadable, math.nan, confidence)

    def _check_spare(self, options: ReadOptions) -> list[str] | None:
        """Check the columns that nothing reads. If no column gives types, return their names."""
        cells = self.cells
        types = self.types
        arrays = self.arrays
        if f.CONFIDENCE in cells:
            self.spare.append(number_column(cells.name(f.CONFIDENCE), arrays.confidence))
        is_timed = np.isfinite(arrays.onset_s) & np.isfinite(arrays.duration_s)
        checked = is_timed & ~types.is_unlabelled
        rows = arrays.where(checked)
        is_seizure = types.is_seizure[checked]
        as_read = unread_columns.RowsAsRead(
            cells.shown, rows.index, rows.onset_s, rows.duration_s, is_seizure, types.name
        )
        columns = [column._replace(values=column.values[checked]) for column in self.spare]
        unread_columns.check_unread_columns(columns, as_read, options, self.problems)
        return None if types.name else [one.name for one in sorted(self.spare, key=is_unlikely)]

    def _check_several_outputs(self) -> None:
        """Report several outputs for one time, as of two models. Rows for each channel are one."""
        cells = self.cells
        if any(_CHANNEL_NAMES.fullmatch(column_key(column.name)) for column in self.spare):
            return
        if tsv.CHANNELS in cells and cells.series[cells.places[tsv.CHANNELS]].n_unique() > 1:
            return
        is_seizure = self.types.is_seizure
        seizures = self.arrays.where(is_seizure)
        quote = ""
        if self.negatives and _share_a_span(seizures, self.negatives):
            detail = "it has rows for the same window that disagree"
        elif self.spare and (column := _column_of_outputs(seizures, self.spare, is_seizure)):
            quote = f'"{column.name[:40]}"'
            detail = f"its column {quote} may tell several outputs apart"
        else:
            return
        message = f"{cells.shown}: {detail}; give the rows of one output"
        outcome = "scored every seizure among them"
        self.problems.append(Problem("several-outputs", message, outcome, detail, quote=quote))


def _share_a_span(few: EventArrays, many: EventArrays) -> bool:
    known, others = np.sort(_spans(few)), _spans(many)  # np.isin would sort the many too
    return bool((known.searchsorted(others) != known.searchsorted(others, "right")).any())


def _spans(events: EventArrays) -> NDArray[Any]:
    """Return each start and duration as one complex number, so that NumPy can match pairs."""
    return np.asarray(on_shared_timeline(events.index, events.onset_s) + 1j * events.duration_s)


def _column_of_outputs(
    seizures: EventArrays, spare: list[ColumnValues], is_seizure: Mask
) -> ColumnValues | None:
    """Return a column with few values, such that events overlap only where its values differ."""
    starts = on_shared_timeline(seizures.index, seizures.onset_s)
    order = np.argsort(starts, kind="stable")
    overlaps = starts[order][1:] < (starts + seizures.duration_s)[order][:-1] - 0.02
    if overlaps.sum() < max(2, 0.1 * len(overlaps)):
        return None
    for column in spare:
        values = column.values[is_seizure][order]
        is_few = len(np.unique(values)) <= min(_MOST_ANSWERS, len(values) / 2)
        if is_few and np.isfinite(values).all() and (np.diff(values)[overlaps] != 0).all():
            return column
    return None


def _choose_time_columns(cells: Cells, problems: list[Problem]) -> None:
    """Keep one column for each time, and report another one that disagrees with it."""
    onset = cells.number(f.ONSET)
    end = f.END if f.END in cells else f.STOP
    if f.LENGTH in cells and end in cells:
        length = cells.number(f.LENGTH)
        stop = cells.number(end)
        with np.errstate(invalid="ignore"):
            differs = np.abs(stop - onset - length) >= tsv.ROUNDING_S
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
