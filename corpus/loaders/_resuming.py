"""What the saved states of `Sampler`, `Loader` and `Stream` share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from szcorpus._errors import SzcorpusError, warn
from szcorpus.loaders._callers import is_lightning_calling, is_trainer_calling_through_torchdata
from szcorpus.loaders._windows import WindowSource

T = TypeVar("T")


@dataclass
class Position:
    """A place in an epoch, counted in batches, or in windows for a `Sampler`."""

    epoch: int
    start: int = 0
    """Where the next pass starts."""
    done: int = 0
    """How many of the epoch's items have been handed out."""

    def counting(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            self.done += 1
            yield item


def identity_of(source: WindowSource) -> list[Any]:
    """Return all that decides which samples each window number stands for."""
    index = source.index
    spans = [array.tolist() for array in (index.recording, index.first, index.counts)]
    return [source.selection.signal_hashes, spans, index.length, index.step]


def refuse_state() -> None:
    """Raise an error, or only warn under Lightning, whose user cannot leave the state out."""
    fault = "this state is from other windows or settings"
    if not (is_lightning_calling() or is_trainer_calling_through_torchdata()):
        raise SzcorpusError(
            f"{fault}, so resuming would repeat some windows and skip others; use set_epoch to "
            "start the epoch again"
        )
    warn(f"{fault}, so an epoch that was under way starts again")
