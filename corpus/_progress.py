"""How long work reports its progress, and how many cores it may use."""

import os
from collections.abc import Callable

from szcorpus._errors import UsageError

Progress = Callable[[float, float], None]
"""Called with the seconds of EEG that are done, and the seconds in all."""


def no_progress(done: float, total: float) -> None:
    """The default for callers that do not watch."""


def worker_count(jobs: int | None) -> int:
    if jobs is None:
        pinned = hasattr(os, "sched_getaffinity")  # a cluster grants a share of the machine
        return len(os.sched_getaffinity(0)) if pinned else os.cpu_count() or 1
    if jobs < 1:
        raise UsageError(f"jobs is {jobs}, expected 1 or more")
    return jobs
