"""The hash of a source file, taken with as little reading as possible."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

import xxhash

from szcorpus.ingest._edf.file import Edf

_READ_BYTES = 1 << 20


class NotedHash(NamedTuple):
    """A file's hash from before this ingest, which holds while the file has this state."""

    state: list[int]
    """Its size, mtime and ctime."""
    value: str

    def holds_for(self, status: os.stat_result) -> bool:
        return self.state == [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


_LookUp = Callable[[Path], tuple[list[int], str] | None]
_look_up: ContextVar[_LookUp | None] = ContextVar("look_up", default=None)


@contextmanager
def with_noted_hashes(look_up: _LookUp) -> Iterator[None]:
    """Let an ingest use the hashes that the pipeline has just taken of its source.

    They only tell which arrays can be kept. A file with no array to keep is hashed again.
    """
    token = _look_up.set(look_up)
    try:
        yield
    finally:
        _look_up.reset(token)


def noted_hash(edf: Edf) -> NotedHash | None:
    look_up = _look_up.get()
    noted = look_up(edf.parts[0]) if look_up and len(edf.parts) == 1 else None
    return NotedHash(*noted) if noted else None


class SourceHasher:
    """Hashes the bytes that a reader shows it, and reads for itself only the others."""

    def __init__(self, edf: Edf, on_read: Callable[[int], object]) -> None:
        """`on_read` is called with the size of each of its own reads."""
        self._edf = edf
        self._on_read = on_read
        self._hasher = xxhash.xxh3_128()
        self._done = 0
        """The bytes of the first part that are hashed."""

    def add(self, offset: int, content: memoryview) -> None:
        """Take these bytes of the first part. They may have been shown before."""
        if self._done < offset:
            self._done += self._read(self._edf.parts[0], self._done, offset - self._done)
        if self._done == offset:
            self._hasher.update(content)
            self._done += content.nbytes

    def finish(self) -> str:
        """Read what is left, and return the hash. Call this once."""
        for number, part in enumerate(self._edf.parts):
            self._read(part, 0 if number else self._done, None)
        return self._hasher.hexdigest()

    def _read(self, part: Path, start: int, size: int | None) -> int:
        """Hash `size` bytes, or all up to the end, and return their number."""
        done = 0
        with self._edf.open(part, buffering=0) as file:
            file.seek(start)
            while block := file.read(min(size - done, _READ_BYTES) if size else _READ_BYTES):
                self._hasher.update(block)
                done += len(block)
                self._on_read(len(block))
        return done


def hash_of_source(edf: Edf, on_read: Callable[[int], object] = lambda size: None) -> str:
    return SourceHasher(edf, on_read).finish()
