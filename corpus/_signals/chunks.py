"""Reading stretches of signals chunk by chunk: from one open shard, or from fetched ranges."""

import io
import os
import struct
import time
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from szcorpus._signals.layout import shard_key
from szcorpus._signals.reader import Signal
from szcorpus._store.location import FileState, file_state

MOST_INDEX_BYTES = 32 << 20
MERGED_WITHIN_BYTES = 256 << 10
"""Fetching this much in between takes less time than another request to an object store."""
TRUSTED_S = 5
"""For this long after it was fetched, a remote array's description is not fetched again."""

Request = tuple[Signal, int, int]
"""A signal, and the first sample and the end to read."""
Shard = tuple[Signal, int]

_place = struct.Struct("<QQ").unpack_from


class Indexes:
    """The shard indexes that were read last, each with the state of the file that it came from."""

    def __init__(self) -> None:
        self._known: dict[Shard, tuple[bytes, FileState | None]] = {}
        self._bytes = 0

    def of(self, shard: Shard, state: FileState | None = None) -> bytes:
        """A remote file has no `state`."""
        known = self._known.get(shard)
        if known is not None and known[1] == state:
            return known[0]
        if self._bytes > MOST_INDEX_BYTES:
            self._known, self._bytes = {}, 0
        signal, number = shard
        try:
            index = signal.index(number)
        finally:  # afterwards, so that it vouches for the index; a change is then no damage
            if state is not None or time.monotonic() - signal.opened_at > TRUSTED_S:
                signal.check_unchanged()
        self._known[shard] = index, state
        self._bytes += len(index)
        return index


class Chunks:
    """Serves `requests`, in any order; it is quickest if each shard's come together."""

    def __init__(self, requests: Sequence[Request], indexes: Indexes | None = None) -> None:
        self._indexes = indexes or Indexes()
        self._shard: Shard | None = None
        self._file: io.FileIO | None = None
        self._fetched: dict[Shard, tuple[bytes, list[int], list[bytes]]] = {}
        if requests and requests[0][0].files.is_remote:
            self._fetch(requests)

    def __enter__(self) -> "Chunks":
        return self

    def __exit__(self, *error: object) -> None:
        if self._file:
            self._file.close()

    def steps(self, signal: Signal, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """The stored steps, in `[channel, sample]` pieces."""
        size, per_shard = signal.layout.chunk_samples, signal.layout.shard_chunks
        for chunk in range(start // size, -(-stop // size) if stop > start else 0):
            number, entry = divmod(chunk, per_shard)
            try:
                packed = self._packed((signal, number), entry)
            except OSError as error:
                signal.check_unchanged()
                raise signal.unreadable(shard_key(number), error) from None
            at = chunk * size
            yield signal.decode(packed, chunk)[:, start - at if start > at else 0 : stop - at]

    def _packed(self, shard: Shard, entry: int) -> bytes:
        if self._fetched:
            index, starts, contents = self._fetched[shard]
            offset, length = _place(index, 16 * entry)
            home = bisect_right(starts, offset) - 1
            return contents[home][offset - starts[home] : offset - starts[home] + length]
        if shard != self._shard or not self._file:
            self.__exit__()
            self._shard = None
            signal, number = shard
            self._file = io.FileIO(signal.files.path(f"{signal.folder}/{shard_key(number)}"))
            self._index = self._indexes.of(shard, file_state(os.fstat(self._file.fileno())))
            self._shard = shard
        offset, length = _place(self._index, 16 * entry)
        self._file.seek(offset)
        return self._file.read(length)

    def _fetch(self, requests: Sequence[Request]) -> None:
        """In two waves of requests side by side: the shards' indexes, then merged ranges."""
        many = requests[0][0].files.side_by_side
        entries: dict[Shard, set[int]] = {}
        for signal, start, stop in requests:
            size = signal.layout.chunk_samples
            for chunk in range(start // size, -(-stop // size)):
                number, entry = divmod(chunk, signal.layout.shard_chunks)
                entries.setdefault((signal, number), set()).add(entry)
        ranges: list[tuple[Shard, int, int]] = []
        for shard, index in zip(entries, many(self._indexes.of, list(entries)), strict=True):
            self._fetched[shard] = index, [], []
            for offset, length in sorted(_place(index, 16 * entry) for entry in entries[shard]):
                near = ranges and ranges[-1][0] == shard
                if near and offset - ranges[-1][2] <= MERGED_WITHIN_BYTES:
                    ranges[-1] = shard, ranges[-1][1], offset + length
                else:
                    ranges.append((shard, offset, offset + length))
        contents = many(lambda r: r[0][0].read(shard_key(r[0][1]), r[1], r[2] - r[1]), ranges)
        for (shard, start, _), content in zip(ranges, contents, strict=True):
            self._fetched[shard][1].append(start)
            self._fetched[shard][2].append(content)
