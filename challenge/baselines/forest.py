"""A random forest on hand-made features, after Pale et al. (2023), section 3.2."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier

from szcorpus import UsageError
from szcorpus.challenge.baselines._feature_cache import FeatureCache
from szcorpus.challenge.baselines._trees import Trees
from szcorpus.loaders import Windows

_AT_ONCE = 1 << 16


class Forest:
    """A window is a seizure if half of it is. Training takes `background_ratio` times as many
    background windows as seizure ones, at random; None takes all.
    """

    smoothing = 5
    merge_gap = 30

    def __init__(
        self,
        shared_cache: Path,
        seed: int = 0,
        trees: int = 100,
        length: float = 4,
        step: float = 0.5,
        low_hz: float = 1,
        high_hz: float = 20,
        background_ratio: float | None = 10,
        montage: str | None = "bipolar",
    ) -> None:
        has_background = background_ratio is None or background_ratio > 0
        if not (trees >= 1 and 0 <= low_hz < high_hz and has_background):
            raise UsageError("expected trees >= 1, 0 <= low_hz < high_hz and background_ratio > 0")
        self.length = length
        self.step = step
        self.montage = montage
        self.cache = shared_cache
        self.band = (low_hz, high_hz)
        self.ratio = background_ratio
        self.seed = seed
        self.forest = RandomForestClassifier(trees, random_state=seed, n_jobs=-1)
        self.loaded: Trees | None = None

    def _features(self, windows: Windows) -> FeatureCache:
        if self.band[1] >= windows.rate_hz / 2:
            raise UsageError(f"high_hz must be below half the rate, {windows.rate_hz / 2:g} Hz")
        return FeatureCache(self.cache / "features", windows, *self.band)

    def fit(self, windows: Windows) -> None:
        cache = self._features(windows)
        ictal = np.concatenate([windows.labels(part) >= 0.5 for part in _parts(windows)])
        unusable = cache.reaching_outside()
        is_usable = np.ones(len(windows), bool)
        is_usable[unusable] = False

        seizure = np.flatnonzero(is_usable & ictal)
        background = np.flatnonzero(is_usable & ~ictal)
        most = max(1, round(self.ratio * len(seizure))) if self.ratio else len(background)
        if most < len(background):
            background = np.random.default_rng(self.seed).choice(background, most, replace=False)
        chosen = np.sort(np.concatenate([seizure, background])) if is_usable.any() else unusable
        self.forest.fit(cache.of(chosen), ictal[chosen])

    def predict(self, windows: Windows) -> NDArray[Any]:
        cache = self._features(windows)
        votes = np.concatenate([self._votes(cache.of(part)) for part in _parts(windows)])
        # Threads add the trees' votes in any order, which shows in the last digits.
        return np.asarray(votes.round(9))

    def _votes(self, table: NDArray[np.float32]) -> NDArray[Any]:
        if self.loaded:
            return self.loaded.predict(table)
        return np.asarray(self.forest.predict_proba(table)[:, self.forest.classes_].sum(axis=1))

    def save(self, folder: Path) -> None:
        Trees.of(self.forest).save(folder / "trees.npz")

    def load(self, folder: Path) -> None:
        self.loaded = Trees.load(folder / "trees.npz")


def _parts(windows: Windows) -> list[NDArray[np.int64]]:
    return np.split(np.arange(len(windows)), range(_AT_ONCE, len(windows), _AT_ONCE))
