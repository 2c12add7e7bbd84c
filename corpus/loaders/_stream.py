"""`Stream`: whole epochs at the speed of decoding each chunk once."""

import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from szcorpus._errors import UsageError, warn
from szcorpus.loaders._assemble import Batch
from szcorpus.loaders._batches import Batches
from szcorpus.loaders._epoch import Epoch
from szcorpus.loaders._index import WindowBounds, expand
from szcorpus.loaders._ranks import Ranks
from szcorpus.loaders._reader import DecodedWindow
from szcorpus.loaders._selection import Ints
from szcorpus.loaders._stream_plan import BufferPlan, BufferSize, WorkerPlan, batch_bounds
from szcorpus.loaders._windows import Windows, WindowSource, make_batch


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


def _buffer_size(source: WindowSource, buffer_mb: float) -> BufferSize:
    """Return the size of one of the two buffers: one is served while the other is read."""
    layout = source.reader.opened(0).signal.layout
    rows = len(layout.channels)
    if source.selection.montage == "bipolar":  # others may be stored as 19 electrodes
        rows += 1
    sample_bytes = 2 * rows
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
