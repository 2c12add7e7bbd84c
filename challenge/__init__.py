"""Baselines and the loop that runs any model, the challenge runner, and plots."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from szcorpus.challenge._baseline import run_baseline
    from szcorpus.challenge._events import to_events
    from szcorpus.challenge._plot import plot
    from szcorpus.challenge._runner import run_submission
    from szcorpus.challenge._sweep import sweep

__all__ = ["plot", "run_baseline", "run_submission", "sweep", "to_events"]

_HOMES = dict(zip(__all__, ("_plot", "_baseline", "_runner", "_sweep", "_events"), strict=True))


def __getattr__(name: str) -> Any:
    """Each is imported when it is first used, as matplotlib and DuckDB take a while."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
