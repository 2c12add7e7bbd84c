"""Where a shard's chunks lie, and fetching them from an object store in few requests."""

import struct
import time
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from szcorpus._signals.layout import shard_key
from szcorpus._signals.reader import Signal
from szcorpus._store.location import FileState

MOST_INDEX_BYTES = 32 << 20
MERGED_WITHIN_BYTES = 256 << 10
"""Fetching a gap of this size takes less time than another request to an object store."""
LARGEST_RANGE_BYTES = 4 << 20
"""A store limits the speed of each connection, so a longer range is split across several."""
TRUSTED_S = 5
"""A remote array's metadata is not fetched again for this many seconds."""

Shard = tuple[Signal, int]
"""A signal, and the number of one of its shards."""

_INDEX_ENTRY = struct.Struct("<QQ")


def chunk_ranges(index: bytes, entry: int, count: int) -> list[tuple[int, int]]:
    """Return the offset and length in the shard of `count` chunks, starting at `entry`."""
    return list(_INDEX_ENTRY.iter_unpack(index[16 * entry : 16 * (entry + count)]))


class Indexes:
    """A cache of shard indexes, each with the state of the file that it came from."""

    def __init__(self) -> None:
        self._cache: dict[Shard, tuple[bytes, FileState | None]] = {}
        self._bytes = 0

    def of(self, shard: Shard, state: FileState | None = None) -> bytes:
        """Return the shard's index. `state` is None for a remote file."""
        cached = self._cache.get(shard)
        if cached is not None and cached[1] == state:
            return cached[0]
        if self._bytes > MOST_INDEX_BYTES:
            self._cache = {}
            self._bytes = 0
        signal, number = shard
        try:
            index = signal.index(number)
        finally:  # checked after the read, so that a replaced array is not reported as damaged
            if state is not None or time.monotonic() - signal.opened_at > TRUSTED_S:
                signal.check_unchanged()
        self._cache[shard] = index, state
        self._bytes += len(index)
        return index


class _ByteRange(NamedTuple):
    shard: Shard
    start: int
    stop: int

    def read(self) -> bytes:
        signal, number = self.shard
        return signal.read(shard_key(number), self.start, self.stop - self.start)


class FetchedShard(NamedTuple):
    shard_index: bytes
    starts: list[int]
    """Where each of `contents` starts in the shard."""
    contents: list[bytes]

    def read(self, length: int, offset: int) -> bytes:
        """Return these bytes of the shard, which may span several fetched ranges."""
        stop = offset + length
        holders = range(bisect_right(self.starts, offset) - 1, bisect_left(self.starts, stop))
        return b"".join(
            self.contents[n][max(0, offset - self.starts[n]) : stop - self.starts[n]]
            for n in holders
        )


def fetch(entries: Mapping[Shard, Iterable[int]], indexes: Indexes) -> dict[Shard, FetchedShard]:
    """Fetch these chunks of each shard in two rounds: first the indexes, then the chunks."""
    if not entries:
        return {}
    shards = list(entries)
    side_by_side = shards[0][0].files.side_by_side
    fetched = {}
    ranges: list[_ByteRange] = []
    for shard, index in zip(shards, side_by_side(indexes.of, shards), strict=True):
        fetched[shard] = FetchedShard(index, [], [])
        ranges += _merged_ranges(shard, index, entries[shard])
    for byte_range, content in zip(ranges, side_by_side(_ByteRange.read, ranges), strict=True):
        fetched[byte_range.shard].starts.append(byte_range.start)
        fetched[byte_range.shard].contents.append(content)
    return fetched


def _merged_ranges(shard: Shard, index: bytes, entries: Iterable[int]) -> list[_ByteRange]:
    """Return byte ranges that hold these chunks. Chunks that lie close together share one."""
    bounds: list[list[int]] = []
    for offset, length in sorted(chunk_ranges(index, entry, 1)[0] for entry in entries):
        is_near = bounds and offset - bounds[-1][1] <= MERGED_WITHIN_BYTES
        if is_near and offset + length - bounds[-1][0] <= LARGEST_RANGE_BYTES:
            bounds[-1][1] = offset + length
        else:
            bounds.append([offset, offset + length])
    return [_ByteRange(shard, start, stop) for start, stop in bounds]
