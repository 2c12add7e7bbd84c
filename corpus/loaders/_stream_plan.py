"""Which windows a worker's batches hold, and which stretches of signal each buffer needs.

Spans are cut into stretches of a few minutes. An epoch lays the stretches end to end in random
order, which gives a line of all the windows. Each rank takes an equal part of that line, and each
of its workers a part of that. A worker goes through its part one buffer at a time.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from szcorpus.loaders._index import WindowIndex, expand
from szcorpus.loaders._selection import Ints

DECODED_TWICE = 0.02
"""Where two stretches meet, some samples are decoded for both. Stretches are long enough
to keep those to this share, if the buffer allows."""
LEAST_STRETCHES = 16
"""A small buffer gets shorter stretches, so that it still mixes this many."""
SHORTEST_STRETCH = 8
"""The shortest stretch, in window lengths, however small the buffer is."""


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
