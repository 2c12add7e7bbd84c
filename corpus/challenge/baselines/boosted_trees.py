import sys

from szcorpus.models.baselines import boosted_trees
from szcorpus.models.baselines.boosted_trees import *  # noqa: F403 (for type checkers)

sys.modules[__name__] = boosted_trees
