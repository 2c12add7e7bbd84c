"""Reading slices of signals chunk by chunk: from one open shard, or from fetched byte ranges."""

import io
import math
import os
import struct
import time
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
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
"""Fetching this much in between takes less time than another request to an object store."""
TRUSTED_S = 5
"""For this long after it was fetched, a remote array's description is not fetched again."""

Shard = tuple[Signal, int]
"""A signal, and the number of one of its shards."""

_INDEX_ENTRY = struct.Struct("<QQ")
"""A chunk's offset in its shard, and its length."""


class SignalSlice(NamedTuple):
    """The samples of a signal from `start` up to `stop`."""

    signal: Signal
    start: int
    stop: int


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
            self._known = {}
            self._bytes = 0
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
    """Decodes any of `slices`, in any order. It is quickest if those of a shard come together."""

    def __init__(self, slices: Sequence[SignalSlice], indexes: Indexes | None = None) -> None:
        self._indexes = indexes or Indexes()
        self._open_shard: Shard | None = None
        self._file: io.FileIO | None = None
        self._fetched: dict[Shard, _FetchedShard] = {}
        if slices and slices[0].signal.files.is_remote:
            self._fetch(slices)

    def __enter__(self) -> "Chunks":
        return self

    def __exit__(self, *error: object) -> None:
        if self._file:
            self._file.close()

    def steps(self, signal: Signal, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """The stored steps, as consecutive `[channel, sample]` blocks."""
        size = signal.layout.chunk_samples
        per_shard = signal.layout.shard_chunks
        for chunk in _chunks_holding(start, stop, size):
            number, entry = divmod(chunk, per_shard)
            try:
                packed = self._packed((signal, number), entry)
            except OSError as error:
                signal.check_unchanged()
                raise signal.unreadable(shard_key(number), error) from None
            chunk_start = chunk * size
            skipped = start - chunk_start if start > chunk_start else 0
            yield signal.decode(packed, chunk)[:, skipped : stop - chunk_start]

    def _packed(self, shard: Shard, entry: int) -> bytes:
        """The compressed bytes of the shard's chunk number `entry`."""
        if self._fetched:
            fetched = self._fetched[shard]
            offset, length = _INDEX_ENTRY.unpack_from(fetched.shard_index, 16 * entry)
            holder = bisect_right(fetched.starts, offset) - 1
            first = offset - fetched.starts[holder]
            return fetched.contents[holder][first : first + length]
        file = self._file if self._file and shard == self._open_shard else self._open(shard)
        offset, length = _INDEX_ENTRY.unpack_from(self._open_index, 16 * entry)
        file.seek(offset)
        return file.read(length)

    def _open(self, shard: Shard) -> io.FileIO:
        self.__exit__()
        self._open_shard = None
        signal, number = shard
        self._file = io.FileIO(signal.files.path(f"{signal.folder}/{shard_key(number)}"))
        self._open_index = self._indexes.of(shard, file_state(os.fstat(self._file.fileno())))
        self._open_shard = shard
        return self._file

    def _fetch(self, slices: Sequence[SignalSlice]) -> None:
        """In two waves of requests: first the shards' indexes, then the chunks."""
        side_by_side = slices[0].signal.files.side_by_side
        entries = _entries_by_shard(slices)
        indexes = side_by_side(self._indexes.of, list(entries))
        ranges: list[_ByteRange] = []
        for shard, index in zip(entries, indexes, strict=True):
            self._fetched[shard] = _FetchedShard(index, [], [])
            ranges += _merged_ranges(shard, index, entries[shard])
        contents = side_by_side(_ByteRange.read, ranges)
        for byte_range, content in zip(ranges, contents, strict=True):
            fetched = self._fetched[byte_range.shard]
            fetched.starts.append(byte_range.start)
            fetched.contents.append(content)


def _chunks_holding(start: int, stop: int, chunk_samples: int) -> range:
    if stop <= start:
        return range(0)
    return range(start // chunk_samples, (stop - 1) // chunk_samples + 1)


def _entries_by_shard(slices: Iterable[SignalSlice]) -> dict[Shard, set[int]]:
    """The chunks that are needed, each by its number within its shard."""
    entries: dict[Shard, set[int]] = {}
    for signal, start, stop in slices:
        for chunk in _chunks_holding(start, stop, signal.layout.chunk_samples):
            number, entry = divmod(chunk, signal.layout.shard_chunks)
            entries.setdefault((signal, number), set()).add(entry)
    return entries


def _merged_ranges(shard: Shard, index: bytes, entries: Iterable[int]) -> list[_ByteRange]:
    """Byte ranges that hold these chunks. Chunks that lie close together share one."""
    ranges: list[_ByteRange] = []
    for offset, length in sorted(_INDEX_ENTRY.unpack_from(index, 16 * entry) for entry in entries):
        if ranges and offset - ranges[-1].stop <= MERGED_WITHIN_BYTES:
            ranges[-1] = ranges[-1]._replace(stop=offset + length)
        else:
            ranges.append(_ByteRange(shard, offset, offset + length))
    return ranges


def read_microvolts(wanted: SignalSlice, channel_map: ChannelMap) -> NDArray[np.float32]:
    """`[channel, sample]`, converted chunk by chunk."""
    out = np.empty((len(channel_map.names), wanted.stop - wanted.start), np.float32)
    done = 0
    with Chunks([wanted]) as chunks:
        for steps in chunks.steps(*wanted):
            channel_map.microvolts([steps], out[:, done : done + steps.shape[1]])
            done += steps.shape[1]
    return out


def slice_between(signal: Signal, start_s: float, stop_s: float | None) -> SignalSlice:
    """Each time is rounded to a sample. A `stop_s` of None is the end."""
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
