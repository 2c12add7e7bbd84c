"""Reading slices of signals chunk by chunk: from one open shard, or from fetched byte ranges."""

import io
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import UsageError
from szcorpus._signals.channel_map import ChannelMap
from szcorpus._signals.layout import shard_key
from szcorpus._signals.reader import Signal
from szcorpus._signals.shards import FetchedShard, Indexes, Shard, chunk_ranges, fetch
from szcorpus._store.location import file_state

_CHUNKS_AT_ONCE = 24
"""With fewer chunks at a time, threads spend their time waiting for the GIL."""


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
        self._fetched: dict[Shard, FetchedShard] = {}
        if slices and slices[0].signal.files.is_remote:
            self._fetched = fetch(_entries_by_shard(slices), self._indexes)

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
            ranges = chunk_ranges(self._index, entry, end - first)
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
