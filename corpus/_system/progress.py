"""How long work reports its progress."""

from abc import ABC, abstractmethod
from collections.abc import Callable

Progress = Callable[[float, float], None]
"""A function that is called with the seconds of EEG done so far, and the total seconds."""


def no_progress(done: float, total: float) -> None:
    """Ignore the progress. This is the default `Progress`."""


class Watcher(ABC):
    """The command line's `Progress`, which can also show remarks and several steps."""

    @abstractmethod
    def __call__(self, done: float, total: float) -> None: ...

    @abstractmethod
    def remark(self, text: str) -> None: ...

    @abstractmethod
    def step(self, what: str, amount: float, unit: str) -> Progress:
        """Start a step, whose progress is shown as a part of `amount`."""


def remark(progress: Progress, text: str) -> None:
    if isinstance(progress, Watcher):
        progress.remark(text)


def counted_as(progress: Progress, amount: float, unit: str) -> Progress:
    """Show progress in another unit on the command line. A user's function is not affected."""
    return progress.step("", amount, unit) if isinstance(progress, Watcher) else progress


def preparation(progress: Progress, what: str, amount: float, unit: str = "h") -> Progress:
    """Show a preparatory step on the command line. A user's function is not called for it."""
    return progress.step(what, amount, unit) if isinstance(progress, Watcher) else no_progress
