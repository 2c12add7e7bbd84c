"""How long work reports its progress."""

from abc import ABC, abstractmethod
from collections.abc import Callable

Progress = Callable[[float, float], None]
"""Called with the seconds of EEG that are done, and the seconds in all."""


def no_progress(done: float, total: float) -> None:
    """The default for callers that do not watch."""


class Watcher(ABC):
    """The command line's `Progress`, which can also show a remark, and one step after another."""

    @abstractmethod
    def __call__(self, done: float, total: float) -> None: ...

    @abstractmethod
    def remark(self, text: str) -> None: ...

    @abstractmethod
    def step(self, what: str, amount: float, unit: str) -> Progress:
        """Its progress is shown as a share of that amount."""


def remark(progress: Progress, text: str) -> None:
    if isinstance(progress, Watcher):
        progress.remark(text)


def counted_as(progress: Progress, amount: float, unit: str) -> Progress:
    """For work that people count otherwise than a caller's function is told."""
    return progress.step("", amount, unit) if isinstance(progress, Watcher) else progress


def preparation(progress: Progress, what: str, hours: float) -> Progress:
    """For work ahead of that which a caller's function is told of."""
    return progress.step(what, hours, "h") if isinstance(progress, Watcher) else no_progress
