import sys

from szcorpus.models.baselines import transformer
from szcorpus.models.baselines.transformer import *  # noqa: F403 (for type checkers)

sys.modules[__name__] = transformer
