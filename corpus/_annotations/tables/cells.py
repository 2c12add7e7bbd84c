"""A table's cells by field, from a frame or from text, with errors that name the cell."""

import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from szcorpus._annotations.column_kinds import (
    VECTOR,
    ColumnKind,
    ColumnValues,
    has_several_values,
    number_column,
    text_column,
)
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.tables import fields as f
from szcorpus._errors import SzcorpusError
from szcorpus._text.delimited import Field, TextRow, TextTable, find_header, locate
from szcorpus._text.numbers import NOTHING

_FIRST_ROWS = 100
_MOST_WORDS = 1000
"""A text column with more distinct values is free text, and decides nothing."""


@dataclass
class Cells:
    shown: str
    header: Sequence[str]
    series: Sequence[pl.Series]
    cell_error: Callable[[int, int, str], SzcorpusError]
    """Builds the error for a row, a column's position and what was expected there."""
    places: dict[Field, int]
    numbers: dict[int, NDArray[np.float64]] = field(default_factory=dict)
    """By the column's position. An empty cell is NaN, and one that cannot be read is infinite."""

    def __contains__(self, field: Field) -> bool:
        return field in self.places

    def __len__(self) -> int:
        return len(self.series[0])

    def name(self, field: Field) -> str:
        return self.header[self.places[field]]

    def number(self, field: Field) -> NDArray[np.float64]:
        return self.numbers[self.places[field]] if field in self else np.full(len(self), math.nan)

    def text(self, field: Field) -> pl.Series:
        column = self.series[self.places[field]]
        if _is_opaque(column):
            raise SzcorpusError(f"{self.shown}: {column.name} has the type {column.dtype}")
        return column.cast(pl.String).str.strip_chars().fill_null("")

    def check(self, bad: Any, field: Field, expected: str) -> None:
        if len(rows := np.flatnonzero(bad)):
            raise self.cell_error(int(rows[0]), self.places[field], expected)

    def spare_places(self) -> Iterator[int]:
        return (place for place in range(len(self.header)) if place not in self.places.values())

    def column(self, place: int, options: ReadOptions) -> ColumnValues:
        """Return the column's values, and what kind of values they are."""
        name = self.header[place]
        column = self.series[place]
        if any(has_several_values(str(cell)) for cell in column.head(_FIRST_ROWS).to_list()):
            return ColumnValues(name, ColumnKind.VECTORS, np.zeros(len(self)))
        if isinstance(column.dtype, pl.List | pl.Array) and column.dtype.inner.is_numeric():
            column = column.cast(pl.List(pl.Float64)).list.last()  # a softmax's last class
        if column.dtype.is_numeric() or column.dtype == pl.Boolean:
            return number_column(name, column.cast(pl.Float64).to_numpy())
        if column.dtype == pl.Object:
            column = pl.Series([str(value) for value in column.to_list()], dtype=pl.String)
        if not _is_opaque(column) and not column.dtype.is_temporal():
            texts = column.cast(pl.String).fill_null("")
            distinct = texts.unique(maintain_order=True)
            if len(distinct) <= _MOST_WORDS:
                codes = texts.cast(pl.Enum(distinct)).to_physical().to_numpy()
                return text_column(name, distinct.to_list(), codes, options)
            bare = texts.str.extract(VECTOR).fill_null(texts)
            if not np.isinf(numbers := _from_text(bare.str.replace(",", ".", literal=True))).any():
                return number_column(name, numbers)
        return ColumnValues(name, ColumnKind.OTHER, np.full(len(self), math.nan))


def _is_opaque(column: pl.Series) -> bool:
    return column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration)


def _from_text(column: pl.Series) -> NDArray[np.float64]:
    numbers = column.cast(pl.Float64, strict=False)
    if numbers.null_count() == column.null_count():
        return numbers.to_numpy()
    text = column.str.strip_chars()
    is_blank = text.str.to_lowercase().is_in(NOTHING).fill_null(True).to_numpy()
    numbers = text.cast(pl.Float64, strict=False).fill_null(math.inf)
    return np.where(is_blank, math.nan, numbers.to_numpy())


def frame_cells(frame: pl.DataFrame, shown: str, first: int = 0) -> Cells:
    """Return the cells of a frame, which may be the part of a table from the row `first`."""

    def cell_error(row: int, place: int, expected: str) -> SzcorpusError:
        series = frame.to_series(place)
        detail = "null" if series[row] is None else f'"{series[row]}"'
        where = f"{shown}, row {first + row + 1}"
        return SzcorpusError(f"{where}: {series.name} is {detail}, expected {expected}")

    places = locate(frame.columns, f.FIELDS)
    cells = Cells(shown, frame.columns, frame.get_columns(), cell_error, places)
    for place in (places[one] for one in (*f.NUMBERS, f.CONFIDENCE) if one in places):
        column = cells.series[place]
        if column.dtype.is_numeric() or column.dtype == pl.Null:
            cells.numbers[place] = column.cast(pl.Float64).to_numpy()
        elif not (_is_opaque(column) or column.dtype.is_temporal()):
            cells.numbers[place] = _from_text(column.cast(pl.String))
        elif place == cells.places.get(f.CONFIDENCE):
            cells.numbers[place] = np.full(len(column), math.inf)
        else:
            raise SzcorpusError(f"{shown}: {column.name} has the type {column.dtype}")
    return cells


def text_cells(text: str, shown: str) -> Cells:
    """Read a clean table with polars, and any other with the slower reader that knows lines."""
    header = find_header(text.partition("\n")[0], f.FIELDS)
    if header and header.is_distinct and _is_plain(text, header.delimiter):
        with suppress(pl.exceptions.PolarsError):
            content = io.BytesIO(text.encode())
            frame = pl.read_csv(content, separator=header.delimiter, infer_schema=False)
            cells = frame_cells(frame, shown)
            is_whole = frame.height == text.rstrip("\n").count("\n") and "\n#" not in text
            is_readable = not any(np.isinf(numbers).any() for numbers in cells.numbers.values())
            if is_whole and is_readable and not np.isnan(cells.number(f.ONSET)).any():
                cells.header = header.cells
                cells.cell_error = lambda *at: _text_error(TextTable(text, shown, f.FIELDS), *at)
                return cells
    return _tolerant_cells(TextTable(text, shown, f.FIELDS))


def _is_plain(text: str, delimiter: str) -> bool:
    """Return whether polars reads it as Python does. Quotes must enclose whole cells."""
    if re.search(r'[\t;|"]0,\d' if delimiter != "," else r'"0,\d', text):  # a decimal comma
        return False
    if '"' in text:
        text = re.sub(rf'(?<![^\n{delimiter}])"[^"\n]*"(?![^\n{delimiter}])', "", text)
    return delimiter != " " and not any(mark in text for mark in '"\x1c\x1d\x1e\x1f')


def _tolerant_cells(text_table: TextTable) -> Cells:
    def number(row: TextRow, field: Field) -> float | None:
        try:
            return row.optional_number(field)
        except SzcorpusError:
            return math.inf

    header = text_table.header
    series = [
        pl.Series(name, [row.at(place) or None for row in text_table], dtype=pl.String)
        for place, name in enumerate(header.cells)
    ]
    cell_error = partial(_text_error, text_table)
    cells = Cells(text_table.shown, header.cells, series, cell_error, dict(header.columns))
    for numeric in filter(text_table.has, (*f.NUMBERS, f.CONFIDENCE)):
        numbers = [number(row, numeric) for row in text_table]
        cells.numbers[cells.places[numeric]] = np.array(numbers, np.float64)
    return cells


def _text_error(text_table: TextTable, row: int, place: int, expected: str) -> SzcorpusError:
    for numeric in f.NUMBERS:
        try:
            if text_table.header.columns.get(numeric) == place:
                text_table.rows[row].optional_number(numeric, expected)
        except SzcorpusError as error:  # which says if a separator is ambiguous
            return error
    return text_table.rows[row].error_at(place, expected)
