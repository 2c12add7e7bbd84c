import sys

from szcorpus.models.baselines import gotman
from szcorpus.models.baselines.gotman import *  # noqa: F403 (for type checkers)

sys.modules[__name__] = gotman
