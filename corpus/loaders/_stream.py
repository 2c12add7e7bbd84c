"""`Stream`: whole epochs at the speed of decoding each chunk once."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import UsageError, warn
from szcorpus._signals.channel_map import ChannelMap
from szcorpus.loaders._batches import Batch, Batches
from szcorpus.loaders._ranks import rank_and_size
from szcorpus.loaders._selection import Ints
from szcorpus.loaders._stream_plan import Fill, Plan
from szcorpus.loaders._windows import Windows


class _Buffer(NamedTuple):
    fill: Fill
    windows: Ints
    run_of: Ints
    runs: list[tuple[ChannelMap, NDArray[Any], int]]
    """Each run's steps, and the sample of its recording at which they start."""


class Stream(Batches):
    """Every window once, mixed within a buffer of `buffer_mb` for each worker, or else in order.

    Ranks get the same number of batches and no window twice. `workers`, `device` and
    `start_method` are as for `Loader`.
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
        rank, self._world_size = rank_and_size(rank, world_size)
        self._seed = seed if shuffle and windows._with_labels else None
        signal, channel_map = windows._reader.opened(0)
        self._chunk_samples = signal.layout.chunk_samples
        # Half is served while the other half is read. Stored rows count, not the chosen ones.
        rows = len(channel_map.scale) + (windows._chosen.montage == "bipolar")
        self._buffer_samples = max(1, int(buffer_mb * 1e6 / 2 / (2 * rows)))
        self._bounds = _batch_bounds(len(windows), batch_size, rank, self._world_size, drop_last)
        self._lane: _Lane | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lane": None}

    def _count(self) -> int:
        return len(self._bounds) - 1

    def _settings(self) -> list[Any]:
        lanes = max(1, self._workers) if self._seed is not None else None
        return [self._seed, self._buffer_samples, self._world_size, self._count(), lanes]

    def _make(self, epoch: int, number: int, lanes: int, stored: bool) -> Batch:
        batch, lane = divmod(number, lanes)
        key, index = (os.getpid(), epoch, lane, lanes), self._windows._index
        if self._lane is None or self._lane.key != key:
            seed = None if self._seed is None else [self._seed, epoch]
            plan = Plan(
                index, self._bounds, lane, lanes, self._buffer_samples, self._chunk_samples, seed
            )
            self._lane = _Lane(key, self._windows, plan)
        buffer = self._lane.buffer_for(batch)
        if number + lanes >= self._count():
            self._lane = None
        first, last = buffer.fill.bounds[batch - buffer.fill.first_batch :][:2]
        chosen = buffer.fill.order[first:last]
        _, starts, stops = index.locate(buffer.windows[chosen])
        runs = map(buffer.runs.__getitem__, buffer.run_of[chosen].tolist())
        places = enumerate(zip(runs, starts.tolist(), stops.tolist(), strict=True))
        stretches = (
            (place, channel_map, (steps[:, start - origin : stop - origin],))
            for place, ((channel_map, steps, origin), start, stop) in places
        )
        return self._windows._batch(buffer.windows[chosen], stretches, stored=stored)


class _Lane:
    """One worker's buffers: the one that it serves, and the next, which a thread reads ahead."""

    def __init__(self, key: tuple[int, ...], windows: Windows, plan: Plan) -> None:
        self.key, self.windows, self.plan = key, windows, plan
        self.buffers: dict[int, Future[_Buffer]] = {}
        self.pool = ThreadPoolExecutor(1)

    def buffer_for(self, batch: int) -> _Buffer:
        number = self.plan.fill_of(batch)
        wanted = range(number, min(number + 2, len(self.plan.cuts) - 1))
        self.buffers = {n: future for n, future in self.buffers.items() if n in wanted}
        for ahead in wanted:
            if ahead not in self.buffers:
                self.buffers[ahead] = self.pool.submit(_read, self.windows, self.plan.fill(ahead))
        return self.buffers[number].result()


def _read(windows: Windows, fill: Fill) -> _Buffer:
    recordings, starts, _ = windows._index.locate(fill.firsts)
    stops = windows._index.locate(fill.firsts + fill.counts - 1)[2]
    requests = list(zip(recordings.tolist(), starts.tolist(), stops.tolist(), strict=True))
    read = windows._reader.runs(requests)
    runs = [
        (channel_map, steps, start)
        for (channel_map, steps), start in zip(read, starts.tolist(), strict=True)
    ]
    return _Buffer(fill, fill.windows, np.repeat(np.arange(len(runs)), fill.counts), runs)


def _batch_bounds(total: int, size: int, rank: int, ranks: int, drop_last: bool) -> Ints:
    """Where this rank's batches start on the epoch's line of windows, and where the last ends."""
    start, stop = total * rank // ranks, total * (rank + 1) // ranks
    fewest, most = total // ranks, -(-total // ranks)
    batches = fewest // size if drop_last else min(fewest, -(-most // size))
    numbers = np.arange(batches + 1)
    # A rank with a window less takes one from its last batch but one rather than have a batch less.
    return np.minimum(start + numbers * size, stop - (batches - numbers))
