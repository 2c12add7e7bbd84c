"""XGBoost on the wavelet energies and approximate zero crossings of each second, after SzCORE."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xgboost
from numpy.typing import NDArray

from szcorpus import UsageError
from szcorpus.loaders import Windows
from szcorpus.models.baselines import FeatureCache, FeatureModel, azc_features, whole_seconds

LEVELS = 4


class BoostedTrees(FeatureModel):
    """The paper gives the classifier, the windows' length and the two kinds of feature.

    The wavelet, its levels, the vote and all parameters are our choice.
    """

    length = step = 1
    smoothing = 3
    looks_ahead = "its zero crossings come from filtering and simplifying the whole recording"

    def __init__(
        self,
        shared_cache: Path,
        seed: int = 0,
        trees: int = 100,
        depth: int = 6,
        learning_rate: float = 0.3,
        background_ratio: float | None = 10,
        montage: str | None = "bipolar",
        most_windows: int = 300_000,
    ) -> None:
        if not (trees >= 1 and depth >= 1 and 0 < learning_rate <= 1):
            raise UsageError("expected trees >= 1, depth >= 1 and 0 < learning_rate <= 1")
        settings = {"max_depth": depth, "learning_rate": learning_rate, "seed": seed}
        super().__init__(Booster(trees, settings), background_ratio, seed, most_windows)
        self.shared_cache = shared_cache
        self.montage = montage

    def features(self, windows: Windows) -> list[FeatureCache]:
        crossings = azc_features(self.shared_cache, windows)
        wavelets = FeatureCache(self.shared_cache, windows, by_second, round(windows.rate_hz))
        return [crossings, wavelets]


class Booster:
    def __init__(self, trees: int, settings: dict[str, Any]) -> None:
        self.trees = trees
        self.settings = settings | {"objective": "binary:logistic"}

    def fit(self, table: NDArray[np.float32], is_seizure: NDArray[np.bool_]) -> None:
        data = xgboost.QuantileDMatrix(table, is_seizure)
        # XGBoost refuses its own estimate of this for training data without a seizure.
        prior = {"base_score": float(np.clip(is_seizure.mean(), 0.001, 0.999))}
        self.booster = xgboost.train(self.settings | prior, data, self.trees)

    def predict(self, table: NDArray[np.float32]) -> NDArray[Any]:
        return np.asarray(self.booster.inplace_predict(table))

    def save(self, folder: Path) -> None:
        (folder / "trees.json").write_bytes(self.booster.save_raw("json"))

    def load(self, folder: Path) -> None:
        self.booster = xgboost.Booster(model_file=bytearray((folder / "trees.json").read_bytes()))


def by_second(windows: Windows, name: str, samples: int) -> Iterator[NDArray[np.float32]]:
    for seconds in whole_seconds(windows, name, samples):
        yield haar_energies(seconds).transpose(1, 0, 2)


def haar_energies(values: NDArray[Any]) -> NDArray[np.float32]:
    """Return the energy of each level's details, the finest first. An odd last value is unused."""
    energies = []
    for _ in range(LEVELS):
        even, odd = values[..., :-1:2], values[..., 1::2]
        energies.append(np.square(even - odd).sum(axis=-1) / 2)
        values = (even + odd) * 0.5**0.5
    return np.stack(energies, axis=-1)
