"""`Stream`: whole epochs at the speed of decoding each chunk once.

Spans are cut into stretches of a few minutes. An epoch lays the stretches end to end in random
order, which gives a line of all the windows. Each rank takes an equal part of that line, and each
of its workers a part of that. A worker goes through its part one buffer at a time.
"""

import math
import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from szcorpus._errors import UsageError, warn
from szcorpus._system.memory import check_memory
from szcorpus.loaders._assemble import Batch
from szcorpus.loaders._batches import Batches
from szcorpus.loaders._epoch import Epoch
from szcorpus.loaders._index import WindowBounds, WindowIndex, expand
from szcorpus.loaders._ranks import Ranks
from szcorpus.loaders._reader import DecodedWindow
from szcorpus.loaders._selection import Ints
from szcorpus.loaders._source import WindowSource
from szcorpus.loaders._windows import Windows, make_batch

DECODED_TWICE = 0.02
"""Where two stretches meet, some samples are decoded for both. Stretches are long enough
to keep those to this share, if the buffer allows."""
LEAST_STRETCHES = 16
"""A small buffer gets shorter stretches, so that it still mixes this many."""
SHORTEST_STRETCH = 8
"""The shortest stretch, in window lengths, however small the buffer is."""


class Stream(Batches):
    """Batches that hold every window once. For whole epochs, it is faster than `Loader`.

    In distributed training, all ranks get the same number of batches, and no window comes twice.
    `windows`, `batch_size`, `drop_last`, `workers`, `device` and `start_method` are the same as
    for `Loader`. `rank` and `world_size` are the same as for `Sampler`.

    Args:
        shuffle: Mix the windows within a buffer. With `False`, they come in order.
        seed: The seed of the shuffling.
        buffer_mb: The size of each worker's buffer, in MB.

    Example:
        stream = sz.Stream(sz.Windows(corpus, "siena"), shuffle=False)
        peaks = [abs(x).max() for x, y in stream]
    """

    def __init__(
        self,
        windows: Windows,
        batch_size: int = 256,
        *,
        shuffle: bool = True,
        seed: int = 0,
        buffer_mb: float = 256,
        drop_last: bool = False,
        rank: int | None = None,
        world_size: int | None = None,
        workers: int = 0,
        device: Any = None,
        start_method: str | None = None,
    ) -> None:
        super().__init__(windows, batch_size, workers, device, start_method)
        if seed < 0 or not 0 < buffer_mb < 1e9:
            raise UsageError("expected a seed of 0 or more, and buffer_mb above 0")
        if seed and not shuffle:
            warn("seed has no effect with shuffle=False")
        self._ranks = Ranks(rank, world_size)
        self._seed = seed if shuffle and self._source.has_labels else None
        self._buffer_size = _buffer_size(self._source, buffer_mb)
        self._drop_last = drop_last
        self._epoch = Epoch(is_shuffled=self._seed is not None)
        self._read_ahead: _ReadAhead | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_read_ahead": None}

    @property
    def sampler(self) -> "Stream":
        """The stream itself, because Lightning calls `set_epoch` on a loader's `sampler`."""
        return self

    @property
    def _bounds(self) -> Ints:
        rank, ranks = self._ranks.share()
        return batch_bounds(len(self._windows), self._batch_size, rank, ranks, self._drop_last)

    def _notice_wrappers(self) -> None:
        was_sharded = self._ranks.sharder
        super()._notice_wrappers()
        if self._ranks.sharder and not was_sharded:
            warn(
                f"{self._ranks.sharder} picks batches from all over the Stream, which is very "
                "slow; a Stream divides itself among the ranks, so use it without a DataLoader"
            )

    def _count(self) -> int:
        return len(self._bounds) - 1

    def _lost_windows(self) -> int:
        if self._drop_last:
            return 0
        room = self._count() * self._batch_size * self._ranks.share().world_size
        return max(0, len(self._windows) - room)

    def _settings(self) -> list[Any]:
        workers = None if self._seed is None else max(1, self._workers)
        world_size = self._ranks.share().world_size
        return [self._seed, self._buffer_size.samples, world_size, self._count(), workers]

    def _make(self, epoch: int, number: int, *, workers: int, for_device: bool) -> Batch:
        batch, worker = divmod(number, workers)
        buffer = self._read_ahead_for(epoch, worker, workers).buffer_for(batch)
        is_workers_last = number + workers >= self._count()
        if is_workers_last:
            self._read_ahead = None
        places = buffer.plan.places_in_batch(batch)
        numbers = buffer.windows[places]
        return make_batch(self._windows, numbers, buffer.decoded(places), for_device=for_device)

    def _read_ahead_for(self, epoch: int, worker: int, workers: int) -> "_ReadAhead":
        # The key includes the process, since a thread does not survive a fork.
        key = (os.getpid(), epoch, worker, workers, *self._ranks.share())
        if self._read_ahead is None or self._read_ahead.key != key:
            seed = None if self._seed is None else [self._seed, epoch]
            index = self._source.index
            plan = WorkerPlan(index, self._bounds, worker, workers, self._buffer_size, seed)
            self._read_ahead = _ReadAhead(key, self._source, plan)
        return self._read_ahead


class BufferSize(NamedTuple):
    samples: int
    chunk_samples: int
    """The samples in a stored chunk, which is the least that can be decoded."""


class BufferPlan(NamedTuple):
    """One buffer: ranges of consecutive windows, and the order in which to serve them."""

    firsts: Ints
    counts: Ints
    order: Ints
    bounds: Ints
    """Where in `order` each of its batches starts, and the last ends."""
    first_batch: int

    def places_in_batch(self, batch: int) -> Ints:
        """Return the places of a batch's windows among those of the buffer."""
        number = batch - self.first_batch
        return self.order[self.bounds[number] : self.bounds[number + 1]]


class WorkerPlan:
    """One worker's epoch. Its batch k is the rank's batch `worker + k × workers`."""

    def __init__(
        self,
        index: WindowIndex,
        rank_bounds: Ints,
        worker: int,
        workers: int,
        buffer: BufferSize,
        seed: list[int] | None,
    ) -> None:
        """Plan within the `batch_bounds` of a rank. Without a `seed`, windows keep their order."""
        shuffles = seed is not None
        self._seed = [*seed, int(rank_bounds[0]), worker] if seed else None

        # Each stretch's first window, how many it has, and where on the line it ends.
        per_stretch = _windows_per_stretch(index, buffer) if shuffles else max(1, index.total)
        self._firsts, self._counts = _cut_spans(index, per_stretch)
        if shuffles:
            order = np.random.default_rng(seed).permutation(len(self._firsts))
            self._firsts, self._counts = self._firsts[order], self._counts[order]
        self._ends = self._counts.cumsum()

        # Where on the line each of this worker's batches starts and stops.
        rank_sizes = np.diff(rank_bounds)
        sizes = rank_sizes[worker::workers]
        if shuffles:  # a worker's batches lie side by side, so that they can share a buffer
            before = sum(int(rank_sizes[other::workers].sum()) for other in range(worker))
            self._starts = rank_bounds[0] + before + sizes.cumsum() - sizes
        else:
            self._starts = rank_bounds[:-1][worker::workers]
        self._stops = self._starts + sizes

        if shuffles or workers == 1:
            buffer_of_batch = self._share_buffers(index, buffer.samples)
        else:  # the batches lie apart, so each is a buffer of its own
            buffer_of_batch = np.arange(len(sizes))
        first_batches = np.flatnonzero(np.diff(buffer_of_batch, prepend=-1))
        self._cuts = np.append(first_batches, len(sizes))
        self.buffers = len(first_batches)

    def _share_buffers(self, index: WindowIndex, buffer_samples: int) -> Ints:
        """Assign batches to buffers of equal size, since a small last one would mix little."""
        # A window adds a step of samples to a buffer, and a stretch adds a window's length more.
        stretches_before = self._ends.searchsorted(self._starts, "right")
        samples_before = self._starts * index.step + stretches_before * index.length
        samples_before -= samples_before[0]
        last_batch_samples = (self._stops[-1] - self._starts[-1]) * index.step
        all_samples = samples_before[-1] + last_batch_samples
        buffers = all_samples // buffer_samples + 1
        return np.asarray(samples_before * buffers // all_samples, np.int64)

    def buffer_of(self, batch: int) -> int:
        return int(self._cuts.searchsorted(batch, "right")) - 1

    def buffer(self, number: int) -> BufferPlan:
        first_batch, end_batch = self._cuts[number : number + 2].tolist()
        start = int(self._starts[first_batch])
        stop = int(self._stops[end_batch - 1])

        # The stretches that reach into this part of the line, cut to it.
        held = slice(self._ends.searchsorted(start, "right"), self._ends.searchsorted(stop) + 1)
        begins = self._ends[held] - self._counts[held]
        cut_begins = np.maximum(begins, start)
        cut_ends = np.minimum(self._ends[held], stop)

        order = np.arange(stop - start)
        if self._seed:
            np.random.default_rng([*self._seed, number]).shuffle(order)
        return BufferPlan(
            firsts=self._firsts[held] + cut_begins - begins,
            counts=cut_ends - cut_begins,
            order=order,
            bounds=np.append(self._starts[first_batch:end_batch], stop) - start,
            first_batch=first_batch,
        )


def _windows_per_stretch(index: WindowIndex, buffer: BufferSize) -> int:
    overlap = max(0, index.length - index.step)
    long_enough = (overlap + buffer.chunk_samples) / DECODED_TWICE
    samples = min(long_enough, buffer.samples / LEAST_STRETCHES)
    samples = max(samples, SHORTEST_STRETCH * index.length)
    return max(1, int(samples / index.step))


def _cut_spans(index: WindowIndex, per_stretch: int) -> tuple[Ints, Ints]:
    """Cut the spans into stretches. Return the first window and the size of each."""
    stretches = (index.counts + per_stretch - 1) // per_stretch
    span = np.repeat(np.arange(len(stretches)), stretches)
    number_in_span = expand(np.zeros_like(stretches), stretches)
    firsts = (index.ends - index.counts)[span] + number_in_span * per_stretch
    return firsts, np.minimum(per_stretch, index.ends[span] - firsts)


@lru_cache(maxsize=8)
def batch_bounds(total: int, size: int, rank: int, ranks: int, drop_last: bool) -> Ints:
    """Return where this rank's batches start on the line of windows, and where the last ends."""
    start, stop = total * rank // ranks, total * (rank + 1) // ranks

    # Some ranks have one window more than others, and all must have as many batches.
    fewest, most = total // ranks, math.ceil(total / ranks)
    enough_for_most = math.ceil(most / size)
    batches = fewest // size if drop_last else min(fewest, enough_for_most)
    numbers = np.arange(batches + 1)
    # A rank that would have nothing for its last batch takes a window from the one before.
    return np.minimum(start + numbers * size, stop - (batches - numbers))


def _buffer_size(source: WindowSource, buffer_mb: float) -> BufferSize:
    """Return the size of one of the two buffers: one is served while the other is read."""
    layout = source.reader.opened(0).signal.layout
    rows = len(layout.channels)
    if source.selection.montage == "bipolar":  # others may be stored as 19 electrodes
        rows += 1
    sample_bytes = 2 * rows
    stored = sample_bytes * float((source.index.last - source.index.first).sum())
    check_memory(min(buffer_mb * 1e6, stored), f"buffer_mb is {buffer_mb:g}, which", "lower it")
    return BufferSize(max(1, int(buffer_mb * 1e6 / 2 / sample_bytes)), layout.chunk_samples)


class _Buffer:
    """The decoded stretches that some batches are cut from."""

    def __init__(self, source: WindowSource, plan: BufferPlan) -> None:
        self.plan = plan
        self.windows = expand(plan.firsts, plan.counts)
        self._index = source.index
        first = source.index.locate(plan.firsts)
        last = source.index.locate(plan.firsts + plan.counts - 1)
        self._stretches = source.reader.stretches(
            WindowBounds(first.recording, first.start, last.stop)
        )
        self._stretch_of = np.repeat(np.arange(len(plan.counts)), plan.counts)

    def decoded(self, places: Ints) -> Iterator[DecodedWindow]:
        """Yield the stored samples of the windows at these places in the buffer."""
        located = self._index.locate(self.windows[places])
        stretches = self._stretch_of[places].tolist()
        starts, stops = located.start.tolist(), located.stop.tolist()
        for place, (stretch, start, stop) in enumerate(zip(stretches, starts, stops, strict=True)):
            channel_map, steps, origin = self._stretches[stretch]
            yield DecodedWindow(place, channel_map, steps[:, start - origin : stop - origin])


class _ReadAhead:
    """One worker's buffers: the one that it serves, and the next, which a thread reads."""

    def __init__(self, key: tuple[int, ...], source: WindowSource, plan: WorkerPlan) -> None:
        self.key = key
        self._source = source
        self._plan = plan
        self._buffers: dict[int, Future[_Buffer]] = {}
        self._thread = ThreadPoolExecutor(1)

    def buffer_for(self, batch: int) -> _Buffer:
        current = self._plan.buffer_of(batch)
        wanted = range(current, min(current + 2, self._plan.buffers))
        self._buffers = {n: future for n, future in self._buffers.items() if n in wanted}
        for number in wanted:
            if number not in self._buffers:
                plan = self._plan.buffer(number)
                self._buffers[number] = self._thread.submit(_Buffer, self._source, plan)
        return self._buffers[current].result()
