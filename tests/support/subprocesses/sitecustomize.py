"""Python runs this first in each process that a test starts, as conftest.py puts it on the path.

Those processes spend much of their time on imports, which make many objects and next to no garbage.
Collecting less often takes about a fifth off a short one.
"""

import atexit
import gc
import sys

TOOLS = {"dvc", "pip", "tests.support.training"}
"""Only these skip the collection at exit, because how szcorpus exits is under test."""

gc.set_threshold(50_000)
if TOOLS & {word.rpartition("/")[2] for word in sys.orig_argv[1:3]}:
    atexit.register(gc.freeze)
