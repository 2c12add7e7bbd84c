"""Making short commands start and exit faster. None of this applies to a user's own code."""

import atexit
import gc
import os
import sys
from typing import Any

_ADDED: set[str] = set()
"""The environment variables that szcorpus has set."""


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


def _skip_the_last_collection() -> None:
    if not sys.modules.keys() & {"duckdb", "soxr"}:  # their objects must be freed properly
        gc.freeze()


def take_short_cuts() -> None:
    """Turn off BLAS's threads, pandas and the last garbage collection. They double a short run.

    Commands that run a model do not call this, since models multiply large matrices.
    """
    if "OPENBLAS_NUM_THREADS" not in os.environ:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        _ADDED.add("OPENBLAS_NUM_THREADS")
    sys.meta_path.insert(0, _WithoutPandas())
    gc.set_threshold(50_000)  # imports make many objects, and next to no garbage
    atexit.register(_skip_the_last_collection)


def users_environment() -> dict[str, str]:
    """Return the environment without our variables, for a process that runs a user's code."""
    return {name: value for name, value in os.environ.items() if name not in _ADDED}


def leave_short_cuts() -> None:
    sys.meta_path[:] = [f for f in sys.meta_path if not isinstance(f, _WithoutPandas)]
    atexit.unregister(_skip_the_last_collection)
