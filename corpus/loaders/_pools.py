"""Draw windows with replacement. Windows are held as ranges, to save memory."""

from typing import Any

import numpy as np

from szcorpus._errors import SzcorpusError, UsageError
from szcorpus._store.manifest import digest
from szcorpus.loaders._selection import Ints
from szcorpus.loaders._windows import WindowSource


class Pool:
    """Groups of ranges of windows. A draw picks a group uniformly, and then one of its windows."""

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
        ictal = _seizure_windows(source)
        edges += [np.setxor1d(ictal, ictal + 1), *index.unlabelled_ranges()]
        if source.labeller is not None:  # near a seizure, such a label may be NaN for one window
            near = index.near_seizures()
            edges += [near, near + 1]

    # Between two cuts, all windows are of one span and of one kind.
    cuts = np.unique(np.concatenate(edges).clip(0, index.total))
    firsts, counts = cuts[:-1], np.diff(cuts)
    if share is not None:
        is_labelled = ~np.isnan(index.shares(firsts, per_second=False))
        if source.labeller is not None:
            is_labelled = ~np.isnan(source.labels_of(firsts))
        if not is_labelled.any():
            raise SzcorpusError(f"seizure_share is {share}, but these windows have no labels")
        firsts, counts = firsts[is_labelled], counts[is_labelled]

    is_ictal = np.isin(firsts, ictal)
    if share and not is_ictal.any():
        raise SzcorpusError(f"seizure_share is {share}, but there is no seizure window")
    if share != 1 and is_ictal.all():
        raise SzcorpusError(f"seizure_share is {share}, but there is no background window")
    groups = np.zeros(len(firsts), np.int64)
    if equal_subjects:
        groups = source.selection.subjects[index.locate(firsts).recording]
    return [Pool(firsts[kind], counts[kind], groups[kind]) for kind in (~is_ictal, is_ictal)]


def _seizure_windows(source: WindowSource) -> Ints:
    near = source.index.near_seizures()
    is_seizure = source.is_seizure(source.index.shares(near, source.per_second))
    if source.per_second:
        return near[is_seizure.any(axis=1)]
    return near[is_seizure]
