"""What makes a short process quick. A user's own code gets an ordinary one."""

import atexit
import gc
import os
import sys
from typing import Any

_ADDED: set[str] = set()
"""The environment variables that are ours."""


class _WithoutPandas:
    def find_spec(self, name: str, *more: Any, **options: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("this command runs without pandas", name=name)


def _skip_the_last_collection() -> None:
    if not sys.modules.keys() & {"duckdb", "soxr"}:  # their objects must be freed in good order
        gc.freeze()


def take_short_cuts() -> None:
    """BLAS's threads, pandas and the last garbage collection would double a short run.

    Only models multiply large matrices. pyarrow and DuckDB import pandas wherever it is installed.
    """
    if "OPENBLAS_NUM_THREADS" not in os.environ:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        _ADDED.add("OPENBLAS_NUM_THREADS")
    sys.meta_path.insert(0, _WithoutPandas())
    atexit.register(_skip_the_last_collection)


def users_environment() -> dict[str, str]:
    """As it was before the short cuts, for a process that runs a user's code."""
    return {name: value for name, value in os.environ.items() if name not in _ADDED}


def leave_short_cuts() -> None:
    sys.meta_path[:] = [f for f in sys.meta_path if not isinstance(f, _WithoutPandas)]
    atexit.unregister(_skip_the_last_collection)
