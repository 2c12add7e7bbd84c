"""Making short commands start and exit faster. None of this applies to a user's own code."""

import atexit
import gc
import os
import sys
from typing import Any

from szcorpus._system.interrupts import last_steps

_ADDED: set[str] = set()
"""The environment variables that szcorpus has set."""
_USUAL_THRESHOLDS = gc.get_threshold()
_has_succeeded = False


class _WithoutPandas:
    """Hides pandas, which pyarrow imports only to check whether a list is a pandas object.

    Hiding it saves each command that writes a table about 0.4 s; docs/architecture.md has the
    figures. It is hidden only from the command line, and never while a user's code is loaded.
    """

    def find_spec(self, name: str, *more: Any, **options: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(
                "szcorpus hides pandas from this command, to start sooner; code that needs it "
                "calls szcorpus._system.startup.leave_short_cuts() first",
                name=name,
            )


def _leave_quickly() -> None:
    """Spare Python from freeing its objects. This runs after all later `atexit` functions."""
    if _has_succeeded:
        for step in last_steps:
            step()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)
    if not sys.modules.keys() & {"duckdb", "soxr"}:  # they report objects that were not freed
        gc.freeze()


def take_short_cuts(keeps_blas_threads: bool = False) -> None:
    """Turn off BLAS's threads, pandas and the last garbage collection. They double a short run.

    A model keeps BLAS's threads, since it may multiply large matrices.
    """
    if not keeps_blas_threads and "OPENBLAS_NUM_THREADS" not in os.environ:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        _ADDED.add("OPENBLAS_NUM_THREADS")
    sys.meta_path.insert(0, _WithoutPandas())
    gc.set_threshold(50_000)  # imports make many objects, and next to no garbage
    atexit.register(_leave_quickly)


def note_success() -> None:
    """Note that the exit code will be 0. With short cuts, the process then ends at once."""
    global _has_succeeded
    _has_succeeded = True


def users_environment() -> dict[str, str]:
    """Return the environment without our variables, for a process that runs a user's code."""
    return {name: value for name, value in os.environ.items() if name not in _ADDED}


def leave_short_cuts() -> None:
    """Undo `take_short_cuts`, except for BLAS. Call it before a user's code is loaded."""
    others = [finder for finder in sys.meta_path if not isinstance(finder, _WithoutPandas)]
    if others != sys.meta_path:
        sys.meta_path[:] = others
        gc.set_threshold(*_USUAL_THRESHOLDS)
        atexit.unregister(_leave_quickly)
