import sys

from szcorpus.models.baselines import line_length
from szcorpus.models.baselines.line_length import *  # noqa: F403 (for type checkers)

sys.modules[__name__] = line_length
