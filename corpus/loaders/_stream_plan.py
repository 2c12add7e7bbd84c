"""Which windows a worker's batches hold, and which stretches of signal each buffer needs.

Spans are cut into pieces of a few minutes, and an epoch lays the pieces end to end in random
order. Each rank takes an equal part of that line and each of its workers a part of that, which
it goes through one buffer at a time.
"""

from typing import NamedTuple

import numpy as np

from szcorpus.loaders._index import Index, expand
from szcorpus.loaders._selection import Ints

DECODED_TWICE = 0.02
"""Neighbouring pieces share a window's overlap and a chunk. They are long enough for this share."""
LEAST_PIECES = 16
"""A small buffer gets shorter pieces, so that it still mixes this many."""


class Fill(NamedTuple):
    """One buffer: runs of consecutive windows, and the order in which to serve them."""

    firsts: Ints
    counts: Ints
    order: Ints
    bounds: Ints
    """Where in `order` each of its batches starts, and the last ends."""
    first_batch: int

    @property
    def windows(self) -> Ints:
        return expand(self.firsts, self.counts)


class Plan:
    """One worker's epoch. Its k-th batch is the rank's batch `lane + k × lanes`."""

    def __init__(
        self,
        index: Index,
        rank_bounds: Ints,
        lane: int,
        lanes: int,
        buffer_samples: int,
        chunk_samples: int,
        seed: list[int] | None,
    ) -> None:
        shared = max(0, index.length - index.step) + chunk_samples
        samples = max(8 * index.length, min(shared / DECODED_TWICE, buffer_samples / LEAST_PIECES))
        per_piece = max(1, int(samples / index.step) if seed else index.total)
        pieces = -(-index.counts // per_piece)
        span, number = np.repeat(np.arange(len(pieces)), pieces), expand(pieces * 0, pieces)
        self.firsts = (index.ends - index.counts)[span] + number * per_piece
        self.counts = np.minimum(per_piece, index.ends[span] - self.firsts)
        self.seed = seed and [*seed, int(rank_bounds[0]), lane]
        sizes = np.diff(rank_bounds)
        own = sizes[lane::lanes]
        self.starts = rank_bounds[:-1][lane::lanes]
        if seed:
            order = np.random.default_rng(seed).permutation(len(span))
            self.firsts, self.counts = self.firsts[order], self.counts[order]
            earlier = sum(int(sizes[other::lanes].sum()) for other in range(lane))
            self.starts = rank_bounds[0] + earlier + own.cumsum() - own
        self.stops, self.ends = self.starts + own, self.counts.cumsum()
        # In order, a worker's batches are not adjacent, so each is a buffer of its own.
        adjacent = seed or lanes == 1
        piece = self.ends.searchsorted(self.starts, "right")
        cost = self.starts * index.step + piece * index.length
        cost -= cost[0]
        whole = cost[-1] + own[-1] * index.step
        # Buffers are of equal size, since a small last one would mix few pieces.
        fill = cost * (whole // buffer_samples + 1) // whole if adjacent else np.arange(len(own))
        self.cuts = np.append(np.flatnonzero(np.diff(fill, prepend=-1)), len(own))

    def fill_of(self, batch: int) -> int:
        return int(self.cuts.searchsorted(batch, "right")) - 1

    def fill(self, number: int) -> Fill:
        first, last = self.cuts[number : number + 2]
        start, stop = self.starts[first], self.stops[last - 1]
        pieces = slice(self.ends.searchsorted(start, "right"), self.ends.searchsorted(stop) + 1)
        begins = self.ends[pieces] - self.counts[pieces]
        low, high = np.maximum(begins, start), np.minimum(self.ends[pieces], stop)
        order = np.arange(stop - start)
        if self.seed:
            np.random.default_rng([*self.seed, number]).shuffle(order)
        bounds = np.append(self.starts[first:last], stop) - start
        return Fill(self.firsts[pieces] + low - begins, high - low, order, bounds, int(first))
