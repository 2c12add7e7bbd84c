"""The name that `szcorpus.models.baselines` had in earlier releases."""

from typing import TYPE_CHECKING

from szcorpus._system.lazy import on_first_use

if TYPE_CHECKING:
    from szcorpus.models.baselines import (
        FeatureCache as FeatureCache,
        FeatureModel as FeatureModel,
        RandomForest as RandomForest,
        azc_features as azc_features,
        compiled as compiled,
        filtered_channels as filtered_channels,
        whole_seconds as whole_seconds,
    )
else:
    __getattr__, __dir__ = on_first_use(globals())
