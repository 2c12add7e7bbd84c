"""Reading the table that a training loop makes: windows, probabilities, folds and roles."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import is_frame
from szcorpus._annotations.column_kinds import SOFTMAX_ROUNDING
from szcorpus._annotations.tables import fields as f
from szcorpus._annotations.tables.cells import text_cells
from szcorpus._annotations.tables.table import as_frame
from szcorpus._annotations.tables.types import PROBABILITY_NAMES
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._text.decoding import read_text
from szcorpus._text.delimited import Field, column_key, locate
from szcorpus.queries._events.table_parts import head_of, parts_of, scan_file, text_header

ROLES = ("test", "validation", "train")
TEST, VALIDATION, TRAIN = range(len(ROLES))

_FOLD = Field(("fold",), required=False)
_ROLE = Field(("role",), required=False)
_ALIKE_S = 0.05
_IS_TEST = pl.col("role").eq_missing("test")


class FoldTableError(SzcorpusError):
    """A table's rows are not what the models of a split's folds would give."""


@dataclass
class FoldPart:
    """Some consecutive rows of a `FoldTable`."""

    shown: str
    frame: pl.DataFrame
    first: int

    def error(self, row: int, cause: str) -> FoldTableError:
        cells = self.frame.row(row, named=True).items()
        values = ", ".join(f"{name} {str(value)[:80]}" for name, value in cells)
        return FoldTableError(f"{self.shown}, row {self.first + row + 1} ({values}): {cause}")

    def check(self, is_bad: NDArray[np.bool_], cause: str) -> None:
        if is_bad.any():
            raise self.error(int(is_bad.argmax()), cause)

    def numbers(self, column: str) -> NDArray[np.float64]:
        """Return a column as numbers. A cell that holds none is NaN."""
        return self.frame.select(_numbers(column, self.frame.schema)).to_series().to_numpy()

    def codes(self, column: str, names: Sequence[str]) -> NDArray[np.int32]:
        """Return the index of each cell among the names, or -1."""
        indexes = self.frame[column].cast(pl.Enum(names), strict=False).to_physical()
        return indexes.cast(pl.Int32).fill_null(-1).to_numpy()


@dataclass
class FoldTable:
    shown: str
    scan: pl.LazyFrame
    """`recording_id`, `start_s`, `stop_s`, `probability`, and `fold` or `role` or both."""

    @cached_property
    def columns(self) -> list[str]:
        return self.scan.collect_schema().names()

    def parts(self, *columns: str) -> Iterator[FoldPart]:
        """Yield the rows, with these columns or else with all."""
        scan = self.scan.select(columns) if columns else self.scan
        return (FoldPart(self.shown, part, first) for first, part in parts_of(scan))

    def error(self, row: int, cause: str) -> FoldTableError:
        return FoldPart(self.shown, self.scan.slice(row, 1).collect(), row).error(0, cause)

    def names(self) -> list[str]:
        distinct = self.scan.select(pl.col("recording_id").drop_nulls().unique())
        return sorted(distinct.collect(engine="streaming").to_series())

    def is_all_test(self) -> bool:
        return "role" not in self.columns or _value(self.scan, _IS_TEST.all())

    def has_repeats(self) -> bool:
        """Return whether some window has several rows, as when several models have seen it."""
        windows = pl.struct("recording_id", "start_s")
        return _value(self.scan, windows.n_unique() < pl.len())

    def has_logits(self) -> bool:
        numbers = (part.numbers("probability") for part in self.parts("probability"))
        return any(((values < 0) | (values > 1)).any() for values in numbers)

    def has_windows(self) -> bool:
        """Return whether most rows have the full length. Events differ in theirs."""
        short = rows = 0
        for part in self.parts("start_s", "stop_s"):
            lengths_s = part.numbers("stop_s") - part.numbers("start_s")
            short += int(np.sum(lengths_s < np.median(lengths_s) - _ALIKE_S))
            rows += len(lengths_s)
        return short < 0.25 * rows


def _value(scan: pl.LazyFrame, condition: pl.Expr) -> bool:
    return bool(scan.select(condition).collect(engine="streaming").item())


def open_fold_table(source: Any, type_column: str | None) -> FoldTable | None:
    """Return the source, if it is a table of probabilities with a column `fold` or `role`."""
    if isinstance(source, str | os.PathLike):
        shown = os.fspath(source)
        scan = _open_file(Path(source), type_column)
    elif is_frame(source):
        shown = "hypothesis"
        given = source if isinstance(source, pl.LazyFrame) else as_frame(source, shown).lazy()
        scan = _chosen_columns(given, type_column)
    else:
        return None
    if scan is None or _value(scan, pl.len() == 0):
        return None
    types = scan.collect_schema()
    for name, kind in types.items():
        if kind.is_nested() or kind in (pl.Object, pl.Binary):
            expected = "one value in a row"
            if name == "probability":
                expected += ", or the probabilities of two classes, which add up to 1"
            raise SzcorpusError(f"{shown}: {name} has the type {kind}, expected {expected}")
    if type_column is not None and _value(scan, _numbers("probability", types).is_null().all()):
        return None  # the column has types of events
    if "duration_s" in types:
        stop_s = _numbers("start_s", types) + _numbers("duration_s", types)
        scan = scan.with_columns(duration_s=stop_s).rename({"duration_s": "stop_s"})
    texts = [name for name in ("recording_id", "role") if name in types]
    return FoldTable(shown, scan.with_columns(pl.col(texts).cast(pl.String)))


def _numbers(name: str, types: pl.Schema) -> pl.Expr:
    column = pl.col(name)
    if not (types[name].is_numeric() or types[name] == pl.Boolean):
        column = column.cast(pl.String).str.strip_chars().str.replace(",", ".", literal=True)
    return column.cast(pl.Float64, strict=False)


def _columns(header: Sequence[str], type_column: str | None) -> dict[str, int] | None:
    """Return the position of each column that is read, or None for another kind of table."""
    chosen = Field((type_column or "probability",))
    places = locate(header, (f.ID, f.ONSET, f.STOP, f.LENGTH, chosen, _FOLD, _ROLE))
    if chosen not in places and type_column is None:
        alike = [i for i, one in enumerate(header) if PROBABILITY_NAMES.fullmatch(column_key(one))]
        if len(alike) == 1:
            places[chosen] = alike[0]
    end = {"stop_s": f.STOP} if f.STOP in places else {"duration_s": f.LENGTH}
    needed = {"recording_id": f.ID, "start_s": f.ONSET, **end, "probability": chosen}
    if not (places.keys() >= set(needed.values()) and places.keys() & {_FOLD, _ROLE}):
        return None
    fields = needed | {"fold": _FOLD, "role": _ROLE}
    return {name: places[field] for name, field in fields.items() if field in places}


def _chosen_columns(scan: pl.LazyFrame, type_column: str | None) -> pl.LazyFrame | None:
    if (columns := _columns(scan.collect_schema().names(), type_column)) is None:
        return None
    scan = scan.select(pl.nth(place).alias(name) for name, place in columns.items())
    if isinstance(scan.collect_schema()["probability"], pl.List | pl.Array):
        with suppress(pl.exceptions.PolarsError):  # a softmax's last class
            lists = pl.col("probability").cast(pl.List(pl.Float64)).list
            is_softmax = (lists.len() == 2) & ((lists.sum() - 1).abs() <= SOFTMAX_ROUNDING)
            if _value(scan, ((lists.len() < 2) | is_softmax).all()):
                return scan.with_columns(lists.last())
        if not {"fold", "role"} <= columns.keys():
            return None
    return scan


def _open_file(path: Path, type_column: str | None) -> pl.LazyFrame | None:
    """Open a Parquet or text file. One that cannot be read is left to the usual reader."""
    head = head_of(path)
    scan = scan_file(path, head)
    if head.startswith(b"PAR1"):
        with suppress(OSError, pl.exceptions.PolarsError):
            if scan is not None and (scan := _chosen_columns(scan, type_column)) is not None:
                scan.null_count().collect(engine="streaming")  # which finds any damage
                return scan
        return None
    header = text_header(head)
    if header is None or (columns := _columns(header.cells, type_column)) is None:
        return None
    if scan is not None:  # a clean file is never in memory as text
        types = {"fold": pl.Int64, "recording_id": pl.String, "role": pl.String}
        typed = scan.select(
            pl.nth(place).cast(types.get(name, pl.Float64)).alias(name)
            for name, place in columns.items()
        )
        with suppress(pl.exceptions.PolarsError):
            if not any(typed.null_count().collect(engine="streaming").row(0)):
                return typed
    cells = text_cells(read_text(path, str(path)), str(path))
    return pl.LazyFrame({name: cells.series[place] for name, place in columns.items()})


def role_codes(table: FoldPart) -> NDArray[np.int32]:
    roles = table.codes("role", ROLES)
    table.check(roles < 0, f"expected one of the roles {first_few(ROLES)}")
    return roles
