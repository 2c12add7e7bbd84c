"""A random forest on hand-made features, after Pale et al. (2023), section 3.2."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier

from szcorpus._errors import UsageError, check_types
from szcorpus._system.workers import cores
from szcorpus.challenge._models.baselines.feature_cache import FeatureCache
from szcorpus.loaders import Windows

_AT_ONCE = 1 << 16


class Forest:
    """A window is a seizure if half of it is. Training takes `background_ratio` times as many
    background windows as seizure ones, at random; None takes all.
    """

    smoothing, merge_gap = 5, 30

    def __init__(
        self,
        cache: Path,
        seed: int = 0,
        trees: int = 100,
        length: float = 4,
        step: float = 0.5,
        low_hz: float = 1,
        high_hz: float = 20,
        background_ratio: float | None = 10,
        montage: str | None = "bipolar",
    ) -> None:
        numbers = ("length", "step", "low_hz", "high_hz", "background_ratio")
        check_types(locals(), trees=int, **dict.fromkeys(numbers, float))
        if (
            trees < 1
            or not 0 <= low_hz < high_hz
            or not (background_ratio is None or background_ratio > 0)
        ):
            raise UsageError("expected trees >= 1, 0 <= low_hz < high_hz and background_ratio > 0")
        self.length, self.step, self.montage = length, step, montage
        self.cache = cache
        self.band = (low_hz, high_hz)
        self.ratio = background_ratio
        self.seed = seed
        self.forest = RandomForestClassifier(trees, random_state=seed, n_jobs=cores())

    def _features(self, windows: Windows) -> FeatureCache:
        if self.band[1] >= windows.rate_hz / 2:
            raise UsageError(f"high_hz must be below half the rate, {windows.rate_hz / 2:g} Hz")
        return FeatureCache(self.cache / "features", windows, *self.band)

    def fit(self, windows: Windows) -> None:
        index, cache = windows._index, self._features(windows)
        ictal = np.concatenate([windows.labels(part) >= 0.5 for part in _parts(windows)])
        # Where a span is off the grid, its last window's features would reach beyond it.
        last = index.ends[index.counts > 0] - 1
        usable = np.ones(len(windows), bool)
        usable[last[index.locate(last)[1] % cache.step > 0]] = False
        seizure, background = np.flatnonzero(usable & ictal), np.flatnonzero(usable & ~ictal)
        most = max(1, round(self.ratio * len(seizure))) if self.ratio else len(background)
        if most < len(background):
            background = np.random.default_rng(self.seed).choice(background, most, replace=False)
        chosen = np.sort(np.concatenate([seizure, background])) if usable.any() else last
        self.forest.fit(cache.of(chosen), ictal[chosen])

    def predict(self, windows: Windows) -> NDArray[Any]:
        cache, parts = self._features(windows), _parts(windows)
        votes = np.concatenate([self.forest.predict_proba(cache.of(part)) for part in parts])
        # Threads add the trees' votes in any order, which shows in the last digits.
        return np.asarray(votes[:, self.forest.classes_].sum(axis=1).round(9))


def _parts(windows: Windows) -> list[NDArray[np.int64]]:
    return np.split(np.arange(len(windows)), range(_AT_ONCE, len(windows), _AT_ONCE))
