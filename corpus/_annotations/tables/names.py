"""Which recording each row of a table is about."""

import re
from functools import reduce
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import (
    AnnotationSet,
    bare_name,
    subject_in,
    without_ending,
)
from szcorpus._annotations.tables import fields as f
from szcorpus._annotations.tables.cells import Cells
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._problems import Problem
from szcorpus._text.delimited import Field

_ENTITIES = {f.SUBJECT: "sub", f.SESSION: "ses", f.RUN: "run"}
_RUN_NUMBER = r"^(run-?)?\d+$"


class RecordingNames:
    def __init__(self, cells: Cells) -> None:
        if f.ONSET not in cells or not cells.places.keys() & {f.LENGTH, f.END, f.STOP}:
            raise SzcorpusError(
                f"{cells.shown}: it has the columns {first_few(cells.header, 12) or '(none)'}; "
                "expected onset_s and duration_s, or startTime and endTime, with recording_id for "
                "several recordings"
            )
        self.cells = cells
        self.fields = self._naming_fields()
        keys = self._keys()
        self._first_rows = keys.arg_unique()
        distinct = keys.gather(self._first_rows)
        self.names: list[str] = distinct.to_list() if self.fields else ["recording"]
        self.index: NDArray[Any] = keys.cast(pl.Enum(distinct)).to_physical().to_numpy()
        self.index = self.index.astype(np.int64)
        self._refuse_mixed_runs()

    def name_recording_in_errors(self) -> None:
        """Make each later error about a cell name its recording too."""
        # It must not hold `self`: that cycle would keep each part of a large table in memory.
        cell_error, names, index = self.cells.cell_error, self.names, self.index

        def named(row: int, place: int, expected: str) -> SzcorpusError:
            return cell_error(row, place, f"{expected}, in {names[index[row]]}")

        self.cells.cell_error = named

    def _keys(self) -> pl.Series:
        parts = [self.cells.text(field) for field in self.fields]
        for field, part in zip(self.fields, parts, strict=True):
            expected = "the recording's name" if field in (f.ID, f.PATH) else "a name"
            self.cells.check((part == "").to_numpy(), field, expected)
        if not parts:
            return pl.repeat("recording", len(self.cells), eager=True)
        return reduce(lambda joined, part: joined + "_" + part, parts)

    def _naming_fields(self) -> list[Field]:
        cells = self.cells
        for field in (f.ID, f.PATH):
            if field in cells:
                return [field]
        parts = [field for field in f.PARTS if field in cells]
        if f.RECORDING in cells:
            return parts
        if f.SUBJECT not in cells:
            return []
        return [*parts, f.RUN] if f.RUN in cells and self._runs_are_numbers() else parts

    def _runs_are_numbers(self) -> bool:
        return bool(self.cells.text(f.RUN).str.contains(_RUN_NUMBER).all())

    def _refuse_mixed_runs(self) -> None:
        """Refuse several values of `run`, unless they are the numbers of the recordings."""
        if f.RUN not in self.cells or len(runs := self.cells.text(f.RUN).unique().sort()) < 2:
            return
        column = self.cells.text(f.RUN)
        is_one_per_recording = (column == column.gather(self._first_rows).gather(self.index)).all()
        if not (is_one_per_recording and self._runs_are_numbers()):
            raise SzcorpusError(
                f'{self.cells.shown}: it mixes the runs {first_few(runs)} in its column "run"; '
                "give the rows of one, or name each recording in a column recording_id"
            )

    def describe(self, side: AnnotationSet) -> None:
        """Give the side every name by which its recordings may be known."""
        cells = self.cells
        if not cells.places.keys() & {f.ID, f.PATH, f.RECORDING}:
            self._check_other_columns(side)
        if not self.fields:
            side.form = "one"
            return
        parts = {
            field: [text or None for text in cells.text(field).gather(self._first_rows)]
            for field in (*f.PARTS, f.RUN)
            if field in cells
        }
        side.subjects = parts.get(f.SUBJECT)
        if f.RECORDING in parts:
            _add_short_names(side, [parts[field] for field in f.PARTS if field in parts])
        elif f.SUBJECT in self.fields:
            keys = [_ENTITIES[field] for field in self.fields]
            rows = zip(*(parts[field] for field in self.fields), strict=True)
            side.entities = [dict(zip(keys, map(str, row), strict=True)) for row in rows]
            if len(set(parts[f.SUBJECT])) == len(side.names):
                side.aliases.append([str(name) for name in parts[f.SUBJECT]])
        if self.fields == [f.PATH]:
            stems = [bare_name(name) for name in self.names]
            side.aliases.append(self.names)
            are_distinct = len(set(stems)) == len(stems)
            side.names = stems if are_distinct else list(map(without_ending, self.names))

    def _check_other_columns(self, side: AnnotationSet) -> None:
        cells = self.cells
        outcome = "each subject's rows" if f.SUBJECT in cells else "all rows"
        if not self.fields:
            side.unnamed = (
                f"none of its columns ({first_few(cells.header, 12)}) is known to name the "
                "recording; call that one recording_id"
            )
        for place in cells.spare_places():
            if _names_recordings(cells.header[place], cells.series[place]):
                name = cells.header[place][:40]
                message = (
                    f'{cells.shown}: took {outcome} as one recording; if "{name}" tells recordings '
                    "apart, call it recording_id"
                )
                caveat = f'its column "{name}" may name recordings'
                problem = Problem("recording-column", message, "", caveat, quote=f'"{name}"')
                side.problems.append(problem)


def _add_short_names(side: AnnotationSet, parts: list[list[str | None]]) -> None:
    rows = list(zip(*parts, strict=True))
    side.aliases.append(["_".join(map(str, row)) for row in rows])
    if len(parts) == len(f.PARTS):
        short_names = [[str(part).rpartition("-")[2] for part in row] for row in rows]
        bids = "sub-{}_ses-{}_task-szMonitoring_run-{}"
        side.aliases.append([bids.format(*row) for row in short_names])
    side.short_names = [str(name) for name in parts[-1]]


def _names_recordings(name: str, column: pl.Series) -> bool:
    if column.dtype.is_nested() or column.dtype == pl.Object or column.n_unique() < 2:
        return False
    values = [str(value) for value in column.drop_nulls().unique(maintain_order=True).head(20)]
    if name.lower() == "id" and column.is_unique().all() and all(map(str.isdecimal, values)):
        return False
    is_file = (subject_in(text) or re.search(r"(?i)\.[eb]df$", text) for text in values)
    return bool(f.NAMING.search(name)) or all(is_file)
