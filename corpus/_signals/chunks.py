"""Reading slices of signals chunk by chunk: from one open shard, or from fetched byte ranges."""

import io
import math
import os
import struct
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import UsageError
from szcorpus._signals.channel_map import ChannelMap
from szcorpus._signals.layout import shard_key
from szcorpus._signals.reader import Signal
from szcorpus._store.location import FileState, file_state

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

_CHUNKS_AT_ONCE = 24
"""With fewer chunks at a time, threads spend their time waiting for the GIL."""


def _chunk_ranges(index: bytes, entry: int, count: int) -> list[tuple[int, int]]:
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


class _FetchedShard(NamedTuple):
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


def _fetch(entries: Mapping[Shard, Iterable[int]], indexes: Indexes) -> dict[Shard, _FetchedShard]:
    """Fetch these chunks of each shard in two rounds: first the indexes, then the chunks."""
    if not entries:
        return {}
    shards = list(entries)
    side_by_side = shards[0][0].files.side_by_side
    fetched = {}
    ranges: list[_ByteRange] = []
    for shard, index in zip(shards, side_by_side(indexes.of, shards), strict=True):
        fetched[shard] = _FetchedShard(index, [], [])
        ranges += _merged_ranges(shard, index, entries[shard])
    for byte_range, content in zip(ranges, side_by_side(_ByteRange.read, ranges), strict=True):
        fetched[byte_range.shard].starts.append(byte_range.start)
        fetched[byte_range.shard].contents.append(content)
    return fetched


def _merged_ranges(shard: Shard, index: bytes, entries: Iterable[int]) -> list[_ByteRange]:
    """Return byte ranges that hold these chunks. Chunks that lie close together share one."""
    bounds: list[list[int]] = []
    for offset, length in sorted(_chunk_ranges(index, entry, 1)[0] for entry in entries):
        is_near = bounds and offset - bounds[-1][1] <= MERGED_WITHIN_BYTES
        if is_near and offset + length - bounds[-1][0] <= LARGEST_RANGE_BYTES:
            bounds[-1][1] = offset + length
        else:
            bounds.append([offset, offset + length])
    return [_ByteRange(shard, start, stop) for start, stop in bounds]


class SignalSlice(NamedTuple):
    """The samples of a signal from `start` up to `stop`."""

    signal: Signal
    start: int
    stop: int


class Chunks:
    """Decodes any of `slices`, in any order. It is fastest if they are grouped by shard."""

    def __init__(self, slices: Sequence[SignalSlice], indexes: Indexes | None = None) -> None:
        self._indexes = indexes or Indexes()
        self._shard: Shard | None = None
        self._file: io.FileIO | None = None
        self._fetched: dict[Shard, _FetchedShard] = {}
        if slices and slices[0].signal.files.is_remote:
            self._fetched = _fetch(_entries_by_shard(slices), self._indexes)

    def __enter__(self) -> "Chunks":
        return self

    def __exit__(self, *error: object) -> None:
        self._close()

    def steps(self, signal: Signal, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """Yield the stored steps as consecutive `[channel, sample]` blocks."""
        size = signal.layout.chunk_samples
        for chunk in _chunks_holding(start, stop, size):
            [block] = self._decoded(signal, chunk, chunk + 1)
            yield block[:, max(0, start - chunk * size) : stop - chunk * size]

    def window(self, signal: Signal, start: int, stop: int) -> NDArray[Any]:
        """Return the stored steps as one array, for a slice that is short and not empty."""
        size = signal.layout.chunk_samples
        first, skipped = divmod(start, size)
        blocks = self._decoded(signal, first, (stop - 1) // size + 1)
        return np.concatenate(blocks, 1)[:, skipped : skipped + stop - start]

    def _decoded(self, signal: Signal, first: int, end: int) -> list[NDArray[Any]]:
        """Return the chunks from `first` up to `end`, with one read per shard."""
        number, entry = divmod(first, signal.layout.shard_chunks)
        shard_end = first - entry + signal.layout.shard_chunks
        if end > shard_end:
            return self._decoded(signal, first, shard_end) + self._decoded(signal, shard_end, end)
        try:
            if (signal, number) != self._shard:
                self._open_shard((signal, number))
            ranges = _chunk_ranges(self._index, entry, end - first)
            begin = ranges[0][0]
            content = self._read(sum(ranges[-1]) - begin, begin)
        except OSError as error:
            signal.check_unchanged()
            raise signal.unreadable(shard_key(number), error) from None
        return [
            signal.decode(content[offset - begin : offset - begin + length], chunk)
            for chunk, (offset, length) in enumerate(ranges, first)
        ]

    def _open_shard(self, shard: Shard) -> None:
        """Make `_index` and `_read` refer to this shard."""
        self._close()
        signal, number = shard
        self._read: Callable[[int, int], bytes]
        if self._fetched:
            self._index = self._fetched[shard].shard_index
            self._read = self._fetched[shard].read
        else:
            self._file = io.FileIO(signal.files.path(f"{signal.folder}/{shard_key(number)}"))
            self._index = self._indexes.of(shard, file_state(os.fstat(self._file.fileno())))
            self._read = _reader_of(self._file)
        self._shard = shard

    def _close(self) -> None:
        self._shard = None
        if self._file:
            self._file.close()


def _reader_of(file: io.FileIO) -> Callable[[int, int], bytes]:
    """Return a function that reads a length at an offset. Windows has no `pread`."""
    if hasattr(os, "pread"):
        return partial(os.pread, file.fileno())

    def read(length: int, offset: int) -> bytes:
        file.seek(offset)
        return file.read(length)

    return read


def _chunks_holding(start: int, stop: int, chunk_samples: int) -> range:
    if stop <= start:
        return range(0)
    return range(start // chunk_samples, (stop - 1) // chunk_samples + 1)


def _entries_by_shard(slices: Iterable[SignalSlice]) -> dict[Shard, set[int]]:
    """Return the chunks that are needed, each by its number within its shard."""
    entries: dict[Shard, set[int]] = {}
    for signal, start, stop in slices:
        for chunk in _chunks_holding(start, stop, signal.layout.chunk_samples):
            number, entry = divmod(chunk, signal.layout.shard_chunks)
            entries.setdefault((signal, number), set()).add(entry)
    return entries


def read_microvolts(wanted: SignalSlice, channel_map: ChannelMap) -> NDArray[np.float32]:
    """Return a slice as `[channel, sample]`, converting a few chunks at a time."""
    signal, start, stop = wanted
    out = np.empty((len(channel_map.names), stop - start), np.float32)
    size = _CHUNKS_AT_ONCE * signal.layout.chunk_samples
    with Chunks([wanted]) as chunks:
        for number in _chunks_holding(start, stop, size):
            first, last = max(start, number * size), min(stop, (number + 1) * size)
            steps = chunks.window(signal, first, last)
            channel_map.microvolts(steps, out[:, first - start : last - start])
    return out


def slice_between(signal: Signal, start_s: float, stop_s: float | None) -> SignalSlice:
    """Return the slice between two times, rounded to samples. A `stop_s` of None is the end."""
    layout = signal.layout
    if stop_s is None:
        stop_s = layout.duration_s
    if math.isfinite(start_s + stop_s) and 0 <= start_s <= stop_s:
        start = math.floor(start_s * layout.rate_hz + 0.5)
        stop = math.floor(stop_s * layout.rate_hz + 0.5)
        if stop <= layout.samples:
            return SignalSlice(signal, start, stop)
    raise UsageError(
        f"{signal.recording_id}: cannot read from {start_s:g} to {stop_s:g} s; "
        f"the recording runs from 0 to {layout.duration_s:g} s"
    )
