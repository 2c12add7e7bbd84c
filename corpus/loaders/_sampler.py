"""`Sampler`: an epoch's order of windows, worked out piece by piece and never held whole."""

from collections.abc import Iterator

import numpy as np

from szcorpus._errors import SzcorpusError, UsageError
from szcorpus.loaders._ranks import rank_and_size
from szcorpus.loaders._selection import Ints
from szcorpus.loaders._windows import Windows

BLOCK = 4096


class Sampler:
    """Window numbers in an order that depends on `seed` and the epoch alone.

    By default an epoch is every window once. With a `seizure_share`, or `equal_subjects` to give
    each person the same weight, it is drawn with replacement. `size` is the epoch's length over
    all ranks. A seizure window is one with any seizure, or one that reaches the windows' threshold.
    A `seizure_share` draws no window that touches unlabelled time.
    """

    def __init__(
        self,
        windows: Windows,
        *,
        seed: int = 0,
        seizure_share: float | None = None,
        equal_subjects: bool = False,
        size: int | None = None,
        rank: int | None = None,
        world_size: int | None = None,
    ) -> None:
        if seizure_share is not None and not 0 <= seizure_share <= 1:
            raise UsageError(f"seizure_share is {seizure_share}, expected a share from 0 to 1")
        if seed < 0 or (size is not None and size < 1):
            raise UsageError("expected a seed of 0 or more, and a size of 1 or more")
        if not len(windows):
            raise SzcorpusError("there are no windows to sample: no span is long enough")
        self._total, self._size = len(windows), size or len(windows)
        self._seed, self._epoch, self._share = seed, 0, seizure_share
        self._rank, self._world_size = rank_and_size(rank, world_size)
        weighted = seizure_share is not None or equal_subjects
        self._pools = _pools(windows, seizure_share, equal_subjects) if weighted else []
        self._settings = [seed, seizure_share, equal_subjects, self._size, self._world_size]
        self._last: tuple[tuple[int, int], Ints] | None = None

    def set_epoch(self, epoch: int) -> None:
        if epoch < 0:
            raise UsageError(f"epoch is {epoch}, expected 0 or more")
        self._epoch = epoch

    def __len__(self) -> int:
        return self._size // self._world_size

    def __iter__(self) -> Iterator[int]:
        epoch = self._epoch
        for first in range(0, len(self), BLOCK):
            yield from self._indices(epoch, first, min(first + BLOCK, len(self))).tolist()

    def _indices(self, epoch: int, first: int, last: int) -> Ints:
        """This rank's windows from place `first` up to `last`."""
        first, last = (self._rank * len(self) + place for place in (first, last))
        blocks = [self._block(epoch, b) for b in range(first // BLOCK, -(-last // BLOCK))]
        return np.concatenate(blocks)[first % BLOCK :][: last - first]

    def _block(self, epoch: int, number: int) -> Ints:
        if self._last is None or self._last[0] != (epoch, number):
            places = np.arange(number * BLOCK, min((number + 1) * BLOCK, self._size))
            self._last = (
                (epoch, number),
                (self._drawn if self._pools else self._shuffled)(epoch, places),
            )
        return self._last[1]

    def _shuffled(self, epoch: int, places: Ints) -> Ints:
        rounds, places = np.divmod(places, self._total)  # a long epoch goes through them again
        for turn in np.unique(rounds).tolist():
            own = rounds == turn
            places[own] = permuted(places[own], self._total, [self._seed, epoch, turn])
        return places

    def _drawn(self, epoch: int, places: Ints) -> Ints:
        rng = np.random.default_rng([self._seed, epoch, int(places[0])])
        share = self._share or 0
        seizures = round((places[-1] + 1) * share) - round(places[0] * share)
        counts = (len(places) - seizures, seizures)
        drawn = [pool.draw(rng, n) for pool, n in zip(self._pools, counts, strict=False) if n]
        return rng.permutation(np.concatenate(drawn))


def permuted(places: Ints, total: int, seed: list[int]) -> Ints:
    """Where a random permutation of `range(total)` sends each place.

    A Feistel network, repeated until it lands in range. A table would take 400 MB for the four
    datasets at a step of 0.5 s, in every worker.
    """
    half = np.uint64(max(3, ((total - 1).bit_length() + 1) // 2))
    mask = np.uint64(2 ** int(half) - 1)
    keys = np.random.SeedSequence(seed).generate_state(6, np.uint64)
    values, pending = places.astype(np.uint64), np.arange(len(places))
    while len(pending):
        left, right = values[pending] >> half, values[pending] & mask
        for key in keys:
            mixed = (right + key) * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
            left, right = right, left ^ ((mixed >> np.uint64(32)) & mask)
        values[pending] = (left << half) | right
        pending = pending[values[pending] >= total]
    return values.astype(np.int64)


class _Pool:
    """Ranges of windows in groups. A draw picks a group evenly, then a window of it evenly."""

    def __init__(self, firsts: Ints, counts: Ints, groups: Ints) -> None:
        order = np.argsort(groups, kind="stable")
        self.firsts, self.counts, self.ends = firsts[order], counts[order], counts[order].cumsum()
        last_of_group = np.flatnonzero(np.diff(groups[order], append=-1))
        self.bounds = np.append(0, self.ends[last_of_group])

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        group = rng.integers(len(self.bounds) - 1, size=count)
        places = rng.integers(self.bounds[group], self.bounds[group + 1])
        run = self.ends.searchsorted(places, "right")
        return np.asarray(self.firsts[run] + places - self.ends[run] + self.counts[run])


def _pools(windows: Windows, share: float | None, equal_subjects: bool) -> list[_Pool]:
    """All windows as one pool; or, for a share, the background and the seizure windows."""
    index = windows._index
    ictal = unknown_firsts = unknown_ends = np.empty(0, np.int64)
    if share is not None:
        unknown_firsts, unknown_ends = index.unlabelled_ranges()
        near = index.near_seizures()
        hits = windows._is_seizure(index.shares(near, windows._per_second))
        ictal = near[hits.any(axis=1) if hits.ndim > 1 else hits]
    edges = [index.ends, np.setxor1d(ictal, ictal + 1), unknown_firsts, unknown_ends]
    cuts = np.unique(np.concatenate([[0], *edges]).clip(0, index.total))
    firsts, counts = cuts[:-1], np.diff(cuts)
    if share is not None:
        labelled = ~np.isnan(index.shares(firsts, per_second=False))
        if not labelled.any():
            raise SzcorpusError(f"seizure_share is {share}, but these windows have no labels")
        firsts, counts = firsts[labelled], counts[labelled]
    groups = windows._chosen.subjects[index.locate(firsts)[0]] * equal_subjects
    is_ictal = np.isin(firsts, ictal)
    for kind, present, wanted in (
        ("seizure", is_ictal, share),
        ("background", ~is_ictal, share != 1),
    ):
        if wanted and not present.any():
            raise SzcorpusError(f"seizure_share is {share}, but there is no {kind} window")
    return [_Pool(firsts[own], counts[own], groups[own]) for own in (~is_ictal, is_ictal)]
