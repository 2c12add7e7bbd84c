"""SzCORE's random forest, on approximate zero crossings (Zanetti et al. 2022)."""

from pathlib import Path

from szcorpus.loaders import Windows
from szcorpus.models.baselines import FeatureCache, FeatureModel, RandomForest, azc_features


class AzcForest(FeatureModel):
    """It follows the paper, except for the choice of training windows, which the paper omits."""

    length = 4
    step = 0.5
    smoothing = 5
    merge_gap = 30
    looks_ahead = "its zero crossings come from filtering and simplifying the whole recording"

    def __init__(
        self,
        shared_cache: Path,
        seed: int = 0,
        trees: int = 100,
        background_ratio: float | None = 10,
        montage: str | None = "bipolar",
        most_windows: int = 300_000,
    ) -> None:
        super().__init__(RandomForest(trees, seed), background_ratio, seed, most_windows)
        self.shared_cache = shared_cache
        self.montage = montage

    def features(self, windows: Windows) -> list[FeatureCache]:
        return [azc_features(self.shared_cache, windows)]
