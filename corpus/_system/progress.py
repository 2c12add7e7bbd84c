"""How long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[float, float], None]
"""Called with the seconds of EEG that are done, and the seconds in all."""


def no_progress(done: float, total: float) -> None:
    """The default for callers that do not watch."""
