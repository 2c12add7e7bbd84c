import sys

from szcorpus.models.baselines import forest
from szcorpus.models.baselines.forest import *  # noqa: F403 (for type checkers)

sys.modules[__name__] = forest
