"""The built-in detectors, and the parts that they share.

Each detector is one file that uses only public names, so it can be copied and changed.
"""

from typing import TYPE_CHECKING

from szcorpus._system.lazy import on_first_use

if TYPE_CHECKING:
    from szcorpus.challenge.baselines._azc import azc_features
    from szcorpus.challenge.baselines._compiled import compiled
    from szcorpus.challenge.baselines._feature_cache import FeatureCache
    from szcorpus.challenge.baselines._feature_model import FeatureModel
    from szcorpus.challenge.baselines._filtering import filtered_channels
    from szcorpus.challenge.baselines._seconds import whole_seconds
    from szcorpus.challenge.baselines._trees import RandomForest
else:
    __getattr__, __dir__ = on_first_use(
        globals(),
        FeatureCache="_feature_cache",
        FeatureModel="_feature_model",
        RandomForest="_trees",
        azc_features="_azc",
        compiled="_compiled",
        filtered_channels="_filtering",
        whole_seconds="_seconds",
    )

__all__ = [
    "FeatureCache",
    "FeatureModel",
    "RandomForest",
    "azc_features",
    "compiled",
    "filtered_channels",
    "whole_seconds",
]
