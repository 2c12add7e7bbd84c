import sys

from szcorpus.models.baselines import azc_forest
from szcorpus.models.baselines.azc_forest import *  # noqa: F403 (for type checkers)

sys.modules[__name__] = azc_forest
