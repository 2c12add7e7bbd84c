"""The order of an epoch's windows. It is computed in blocks, and never held whole."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from szcorpus.loaders._epoch import Epoch
from szcorpus.loaders._pools import Pool, WeightedPool
from szcorpus.loaders._ranks import Ranks
from szcorpus.loaders._selection import Ints

BLOCK = 4096


@dataclass
class EpochOrder:
    """The epoch is a line of `size` places, and each rank takes an equal part of it."""

    total: int
    """How many windows there are."""
    size: int
    seed: int
    ranks: Ranks
    pools: Sequence[Pool | WeightedPool]
    """The pools to draw from. Without any, each window comes once."""
    seizure_share: float | None
    equal_subjects: bool
    weights_hash: str | None
    epoch: Epoch
    _last_block: tuple[tuple[int, int], Ints] | None = None

    def __len__(self) -> int:
        return self.size // self.ranks.share().world_size

    def settings(self) -> list[object]:
        """Return all that decides the order, besides the windows and the epoch."""
        world_size = self.ranks.share().world_size
        settings = [self.seed, self.seizure_share, self.equal_subjects, self.size, world_size]
        return [*settings, self.weights_hash] if self.weights_hash else [*settings]

    def between(self, epoch: int, first: int, last: int) -> Ints:
        """Return this rank's windows, from its place `first` up to `last`."""
        before = self.ranks.share().rank * len(self)
        start, stop = before + first, before + last
        numbers = range(start // BLOCK, (stop - 1) // BLOCK + 1)
        windows = np.concatenate([self._block(epoch, number) for number in numbers])
        return windows[start % BLOCK :][: stop - start]

    def _block(self, epoch: int, number: int) -> Ints:
        if self._last_block is None or self._last_block[0] != (epoch, number):
            places = np.arange(number * BLOCK, min((number + 1) * BLOCK, self.size))
            if self.pools:
                windows = self._drawn(epoch, places)
            else:
                windows = self._shuffled(epoch, places) if self.epoch.is_shuffled else places
            self._last_block = (epoch, number), windows
        return self._last_block[1]

    def _shuffled(self, epoch: int, places: Ints) -> Ints:
        """Shuffle the windows. An epoch that is longer than `total` takes several rounds."""
        rounds, windows = np.divmod(places, self.total)
        for turn in np.unique(rounds).tolist():
            in_round = rounds == turn
            windows[in_round] = permuted(windows[in_round], self.total, [self.seed, epoch, turn])
        return windows

    def _drawn(self, epoch: int, places: Ints) -> Ints:
        rng = np.random.default_rng([self.seed, epoch, int(places[0])])
        share = self.seizure_share or 0
        seizures = round((places[-1] + 1) * share) - round(places[0] * share)
        counts = (len(places) - seizures, seizures)
        drawn = [
            pool.draw(rng, count) for pool, count in zip(self.pools, counts, strict=False) if count
        ]
        return rng.permutation(np.concatenate(drawn))


def permuted(places: Ints, total: int, seed: list[int]) -> Ints:
    """Return where a random permutation of `range(total)` sends each place.

    A Feistel network, repeated until it lands in range. A table would take 400 MB for the four
    datasets at a step of 0.5 s, in every worker.
    """
    half = np.uint64(max(3, ((total - 1).bit_length() + 1) // 2))
    mask = np.uint64(2 ** int(half) - 1)
    keys = np.random.SeedSequence(seed).generate_state(6, np.uint64)
    values = places.astype(np.uint64)
    pending = np.arange(len(places))
    while len(pending):
        left, right = values[pending] >> half, values[pending] & mask
        for key in keys:
            mixed = (right + key) * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
            left, right = right, left ^ ((mixed >> np.uint64(32)) & mask)
        values[pending] = (left << half) | right
        pending = pending[values[pending] >= total]
    return values.astype(np.int64)
