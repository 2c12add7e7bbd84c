"""Room for whole channels: in memory if they are short, or else in a temporary file."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from szcorpus._errors import SzcorpusError
from szcorpus._system.disk import free_bytes

HELD_BYTES = 160_000_000
"""More than this goes into a file."""
MOST_BYTES = 4 << 30
"""A larger file would leave the system's cache, and be slower than reading the recording again."""
_SHARE_OF_DISK = 0.25


class Scratch:
    """Rows of equal length. The file has no name, so nothing is left if the process is killed."""

    def __init__(self, rows: int, length: int, dtype: DTypeLike) -> None:
        self._length = length
        self._dtype = np.dtype(dtype)
        self._file: IO[bytes] | None = None
        size = rows * length * self._dtype.itemsize
        if size <= HELD_BYTES:
            self._held = np.empty((rows, length), dtype)
            return
        with _naming_the_folder():
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            self._file.truncate(size)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._file:
            with suppress(OSError):  # `write` has reported it
                self._file.close()

    def write(self, row: int, start: int, values: NDArray[Any]) -> None:
        if self._file is None:
            self._held[row, start : start + len(values)] = values
            return
        with _naming_the_folder():
            self._file.seek((row * self._length + start) * self._dtype.itemsize)
            self._file.write(np.ascontiguousarray(values, self._dtype).data)
            self._file.flush()

    def row(self, row: int) -> NDArray[Any]:
        """Return a row. What is read of it takes memory until the array is freed."""
        if self._file is None:
            return np.asarray(self._held[row])
        start = row * self._length * self._dtype.itemsize
        # It is never written to. A read-only array would have Numba compile each loop twice.
        return np.asarray(np.memmap(self._file, self._dtype, "r+", start, self._length))


def most_rows(rows: int, row_bytes: int) -> int:
    """Return how many of the rows to keep at a time, in groups of about equal size."""
    free = free_bytes(Path(tempfile.gettempdir()))
    room = MOST_BYTES if free is None else min(MOST_BYTES, max(HELD_BYTES, free * _SHARE_OF_DISK))
    groups = -(-rows // max(1, int(room // row_bytes)))
    return -(-rows // groups)


@contextmanager
def _naming_the_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = f"cannot be written ({error.strerror}); TMPDIR chooses another folder"
        raise SzcorpusError(f"{tempfile.gettempdir()}: {reason}") from None
