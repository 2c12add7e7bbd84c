"""Reading a table of windows a part at a time. A row for each second of a year takes gigabytes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from szcorpus._annotations.tables import fields as f
from szcorpus._text.delimited import Header, header_in

ROWS_AT_ONCE = 1_000_000
_HEAD_BYTES = 1 << 16


def head_of(path: Path) -> bytes:
    """Return a file's first bytes, or none if it cannot be opened."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(_HEAD_BYTES)
    return b""


def text_header(head: bytes) -> Header | None:
    encoding = "utf-16" if head.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return header_in(head.decode(encoding, errors="replace").replace("\r", "\n"), f.FIELDS)


def scan_file(path: Path, head: bytes) -> pl.LazyFrame | None:
    """Open a Parquet file, or as strings a text table whose header polars reads as we do."""
    with suppress(OSError, pl.exceptions.PolarsError):
        if head.startswith(b"PAR1"):
            scan = pl.scan_parquet(path, glob=False)
            scan.collect_schema()
            return scan
        if header := text_header(head):
            scan = pl.scan_csv(path, separator=header.delimiter, infer_schema=False, glob=False)
            if scan.collect_schema().names() == list(header.cells):
                return scan
    return None


def parts_of(scan: pl.LazyFrame) -> Iterator[tuple[int, pl.DataFrame]]:
    """Yield each part, after the index of its first row."""
    first = 0
    for part in scan.collect_batches(chunk_size=ROWS_AT_ONCE):
        yield first, part
        first += len(part)


class WindowRows(NamedTuple):
    start_s: NDArray[np.float64]
    end_s: NDArray[np.float64]
    """The stops or the lengths, whichever were added."""
    probability: NDArray[np.float64]
    row: NDArray[np.float64]


class GroupedWindows:
    """Windows by their span or recording, in as little memory as keeps every value exact."""

    def __init__(self) -> None:
        self._parts: dict[int, list[list[NDArray[Any]]]] = {}

    def add(self, groups: NDArray[Any], columns: Sequence[NDArray[Any]]) -> None:
        """Add windows, as the columns of `WindowRows`. Those of the group -1 are left out."""
        order = np.argsort(groups, kind="stable")
        order = order[groups[order] >= 0]
        numbers, firsts = np.unique(groups[order], return_index=True)
        pieces = [np.split(_compact(column[order]), firsts[1:]) for column in columns]
        for number, *own in zip(numbers.tolist(), *pieces, strict=False):
            self._parts.setdefault(number, []).append(own)

    def __iter__(self) -> Iterator[int]:
        return iter(sorted(self._parts))

    def __contains__(self, group: int) -> bool:
        return group in self._parts

    def __getitem__(self, group: int) -> WindowRows:
        """Return a group's windows in the order of their starts."""
        pieces = zip(*self._parts[group], strict=True)
        columns = [np.concatenate(own, dtype=np.float64) for own in pieces]
        order = np.argsort(columns[0], kind="stable")
        return WindowRows(*(column[order] for column in columns))


def _compact(values: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(over="ignore"):
        small = values.astype(np.uint32 if values.dtype.kind == "i" else np.float32)
    return small if (small == values).all() else values
