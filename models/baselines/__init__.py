"""The built-in detectors, and the parts that they share.

Each detector is one file that uses only public names, so it can be copied and changed.
"""

from typing import TYPE_CHECKING

from szcorpus._system.lazy import on_first_use

if TYPE_CHECKING:
    from szcorpus.models.baselines._azc import azc_features as azc_features
    from szcorpus.models.baselines._compiled import compiled as compiled
    from szcorpus.models.baselines._feature_cache import (
        FeatureCache as FeatureCache,
        whole_seconds as whole_seconds,
    )
    from szcorpus.models.baselines._feature_model import FeatureModel as FeatureModel
    from szcorpus.models.baselines._filtering import (
        filtered_blocks as filtered_blocks,
        filtered_channels as filtered_channels,
    )
    from szcorpus.models.baselines._trees import RandomForest as RandomForest
else:
    __getattr__, __dir__ = on_first_use(globals())
