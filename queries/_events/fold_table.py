"""Reading the table that a training loop makes: windows, probabilities, folds and roles."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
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
from szcorpus._text.delimited import Field, column_key, header_in, locate

ROLES = ("test", "validation", "train")
TEST, VALIDATION, TRAIN = range(len(ROLES))

_FOLD = Field(("fold",), required=False)
_ROLE = Field(("role",), required=False)
_HEAD_BYTES = 1 << 16


class FoldTableError(SzcorpusError):
    """A table's rows are not what the models of a split's folds would give."""


@dataclass
class FoldTable:
    shown: str
    frame: pl.DataFrame
    """`recording_id`, `start_s`, `stop_s`, `probability`, and `fold` or `role` or both."""

    def error(self, row: int, cause: str) -> FoldTableError:
        cells = self.frame.row(row, named=True).items()
        values = ", ".join(f"{name} {str(value)[:80]}" for name, value in cells)
        return FoldTableError(f"{self.shown}, row {row + 1} ({values}): {cause}")

    def check(self, is_bad: NDArray[np.bool_], cause: str) -> None:
        if is_bad.any():
            raise self.error(int(is_bad.argmax()), cause)

    def numbers(self, column: str) -> NDArray[np.float64]:
        """Return a column as numbers. A cell that holds none is NaN."""
        return _numbers(self.frame[column]).to_numpy()

    def codes(self, column: str, names: Sequence[str]) -> NDArray[np.int32]:
        """Return the index of each cell among the names, or -1."""
        indexes = self.frame[column].cast(pl.Enum(names), strict=False).to_physical()
        return indexes.cast(pl.Int32).fill_null(-1).to_numpy()

    def has_repeats(self) -> bool:
        """Return whether some window has several rows, as when several models have seen it."""
        return self.frame.n_unique(["recording_id", "start_s"]) < len(self.frame)


def open_fold_table(source: Any, type_column: str | None) -> FoldTable | None:
    """Return the source, if it is a table of probabilities with a column `fold` or `role`."""
    if isinstance(source, str | os.PathLike):
        shown = os.fspath(source)
        frame = _read_file(Path(source), type_column)
    elif is_frame(source):
        shown = "hypothesis"
        frame = _read_frame(source, shown, type_column)
    else:
        return None
    if frame is None or frame.is_empty():
        return None
    for column in frame:
        if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary):
            expected = "one value in a row"
            if column.name == "probability":
                expected += ", or the probabilities of two classes, which add up to 1"
            raise SzcorpusError(
                f"{shown}: {column.name} has the type {column.dtype}, expected {expected}"
            )
    if type_column is not None and _numbers(frame["probability"]).is_null().all():
        return None  # the column has types of events
    if "duration_s" in frame.columns:
        stop_s = _numbers(frame["start_s"]) + _numbers(frame["duration_s"])
        frame = frame.with_columns(duration_s=stop_s).rename({"duration_s": "stop_s"})
    texts = [name for name in ("recording_id", "role") if name in frame.columns]
    return FoldTable(shown, frame.with_columns(pl.col(texts).cast(pl.String)))


def _numbers(column: pl.Series) -> pl.Series:
    if not (column.dtype.is_numeric() or column.dtype == pl.Boolean):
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


def _read_frame(source: Any, shown: str, type_column: str | None) -> pl.DataFrame | None:
    frame = as_frame(source, shown)
    if (columns := _columns(frame.columns, type_column)) is None:
        return None
    frame = pl.DataFrame({name: frame.to_series(place) for name, place in columns.items()})
    probabilities = frame["probability"]
    if isinstance(probabilities.dtype, pl.List | pl.Array):  # a softmax's last class
        with suppress(pl.exceptions.PolarsError):
            lists = probabilities.cast(pl.List(pl.Float64)).list
            is_softmax = (lists.len() == 2) & ((lists.sum() - 1).abs() <= SOFTMAX_ROUNDING)
            if ((lists.len() < 2) | is_softmax).all():
                return frame.with_columns(lists.last())
        if not {"fold", "role"} <= columns.keys():
            return None
    return frame


def _read_file(path: Path, type_column: str | None) -> pl.DataFrame | None:
    """Read a Parquet or text file. One that cannot be opened is left to the usual reader."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head.startswith(b"PAR1"):
            scan = pl.scan_parquet(path, glob=False)
            header = scan.collect_schema().names()
            if (columns := _columns(header, type_column)) is None:
                return None
            wanted = scan.select(pl.nth(sorted(set(columns.values()))))
            return _read_frame(wanted, str(path), type_column)
    except (OSError, pl.exceptions.PolarsError):
        return None
    return _read_text(path, head, type_column)


def _read_text(path: Path, head: bytes, type_column: str | None) -> pl.DataFrame | None:
    encoding = "utf-16" if head.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    header = header_in(head.decode(encoding, errors="replace").replace("\r", "\n"), f.FIELDS)
    if header is None or (columns := _columns(header.cells, type_column)) is None:
        return None
    texts = ("recording_id", "role")
    with suppress(pl.exceptions.PolarsError):  # a clean file is never in memory as text
        scan = pl.scan_csv(path, separator=header.delimiter, infer_schema=False, glob=False)
        if scan.collect_schema().names() == list(header.cells):
            types = {"fold": pl.Int64, **dict.fromkeys(texts, pl.String)}
            typed = [
                pl.nth(place).cast(types.get(name, pl.Float64)).alias(name)
                for name, place in columns.items()
            ]
            frame = scan.select(typed).collect(engine="streaming")
            if not any(column.has_nulls() for column in frame):
                return frame
    cells = text_cells(read_text(path, str(path)), str(path))
    return pl.DataFrame({name: cells.series[place] for name, place in columns.items()})


def role_codes(table: FoldTable) -> NDArray[np.int32]:
    roles = table.codes("role", ROLES)
    table.check(roles < 0, f"expected one of the roles {first_few(ROLES)}")
    return roles
