"""The order of an epoch's windows. It is computed in blocks, and never held whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from szcorpus._errors import SzcorpusError, UsageError
from szcorpus._store.manifest import digest
from szcorpus.loaders._epoch import Epoch
from szcorpus.loaders._ranks import Ranks
from szcorpus.loaders._selection import Ints
from szcorpus.loaders._source import WindowSource

BLOCK = 4096


class Pool:
    """Groups of windows, held as ranges to save memory. A draw picks a group, then a window."""

    def __init__(self, firsts: Ints, counts: Ints, groups: Ints) -> None:
        order = np.argsort(groups, kind="stable")
        self.firsts = firsts[order]
        self.counts = counts[order]
        self.ends = self.counts.cumsum()
        last_of_group = np.flatnonzero(np.diff(groups[order], append=-1))
        self.bounds = np.append(0, self.ends[last_of_group])

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        group = rng.integers(len(self.bounds) - 1, size=count)
        places = rng.integers(self.bounds[group], self.bounds[group + 1])
        holder = self.ends.searchsorted(places, "right")
        return np.asarray(self.firsts[holder] + places - self.ends[holder] + self.counts[holder])


class WeightedPool:
    """All windows, each drawn in proportion to its weight."""

    def __init__(self, weights: Any, total: int) -> None:
        try:
            weights = weights.detach().cpu() if hasattr(weights, "detach") else weights
            weights = np.asarray(weights, np.float64)
        except (TypeError, ValueError):
            raise UsageError("expected weights that are numbers, one for each window") from None
        if weights.shape != (total,):
            raise UsageError(
                f"weights has the shape {weights.shape}, and there are {total:,} windows"
            )
        if (is_bad := ~np.isfinite(weights) | (weights < 0)).any():
            window = int(is_bad.argmax())
            raise UsageError(
                f"window {window} has the weight {weights[window]}, expected 0 or more"
            )
        if not weights.any():
            raise UsageError("every weight is 0, so no window can be drawn")
        self.hash = digest(weights.tobytes())
        self._ends = (weights / weights.max()).cumsum()

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        """Pick points on a line where each window is as long as its weight. 0 is never picked."""
        points = (1 - rng.random(count)) * self._ends[-1]
        return np.asarray(self._ends.searchsorted(points, "left"), np.int64)


def make_pools(source: WindowSource, share: float | None, equal_subjects: bool) -> list[Pool]:
    """Return a background pool and a seizure pool. Without a `share`, all is background."""
    index = source.index
    ictal = np.empty(0, np.int64)
    edges = [np.zeros(1, np.int64), index.ends]
    if share is not None:
        ictal = source.seizure_windows()
        edges += [np.setxor1d(ictal, ictal + 1), *index.unlabelled_ranges()]
        if source.labeller is not None:  # near a seizure, such a label may be NaN for one window
            near = index.near_seizures()
            edges += [near, near + 1]

    # Between two cuts, all windows are of one span and of one kind.
    cuts = np.unique(np.concatenate(edges).clip(0, index.total))
    firsts, counts = cuts[:-1], np.diff(cuts)
    if share is not None:
        is_labelled = source.are_labelled(firsts)
        if not is_labelled.any():
            raise SzcorpusError(f"seizure_share is {share}, but these windows have no labels")
        firsts, counts = firsts[is_labelled], counts[is_labelled]

    is_ictal = np.isin(firsts, ictal)
    if share and not is_ictal.any():
        known = " whose label is known" if len(ictal) else ""
        raise SzcorpusError(f"seizure_share is {share}, but there is no seizure window{known}")
    if share != 1 and is_ictal.all():
        raise SzcorpusError(f"seizure_share is {share}, but there is no background window")
    groups = np.zeros(len(firsts), np.int64)
    if equal_subjects:
        groups = source.selection.subjects[index.locate(firsts).recording]
    return [Pool(firsts[kind], counts[kind], groups[kind]) for kind in (~is_ictal, is_ictal)]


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
