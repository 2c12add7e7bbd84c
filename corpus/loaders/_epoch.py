"""Track the epoch and the place in it, and warn when a training loop forgets to advance it."""

import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from szcorpus._errors import SzcorpusError, UsageError, warn
from szcorpus.loaders._callers import (
    is_lightning_calling,
    is_torchdata_calling,
    is_trainer_calling_through_torchdata,
    is_within_trainer,
)

Yielded = TypeVar("Yielded")

_REPEATED = "this pass has repeated the last one, as the epoch is still {}. "
_REMEDY = (
    "Call set_epoch(epoch) on the Loader, Stream or Sampler before each pass; to repeat one on "
    "purpose, give it the same number"
)
_REMEDY_IN_DATALOADER = (
    "A DataLoader around a Loader or a Stream hides it from Lightning, so give Trainer.fit the "
    "Loader or Stream itself. In a loop of your own, call its set_epoch(epoch) before each pass"
)


class Epoch:
    def __init__(self, is_shuffled: bool = True) -> None:
        self.number = 0
        self.is_shuffled = is_shuffled
        """Without shuffling all epochs are the same, so a repeated one is no mistake."""
        self._served = 0
        """How many items the longest pass has served since the epoch was last set."""
        self._dataloader_pass: weakref.ref[Any] | None = None
        self._has_warned = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_dataloader_pass": None}

    def set(self, number: int) -> None:
        if number < 0:
            raise UsageError(f"epoch is {number}, expected 0 or more")
        self.number = number
        self._served = 0
        self._dataloader_pass = None

    def overrides(self, saved_epoch: int) -> bool:
        """Return whether the loop has chosen a later epoch since it gave this state to torchdata.

        A `StatefulDataLoader` passes a state on only as the next pass starts, which in a user's
        loop is after `set_epoch`. Lightning sets the epoch later still.
        """
        is_deferred = is_torchdata_calling() and not is_within_trainer()
        return is_deferred and self.number > saved_epoch and not self._served

    def watched(self, items: Iterable[Yielded], peek: int) -> Iterator[Yielded]:
        """Yield the items, and warn when this pass has repeated all of an earlier one.

        An earlier pass of at most `peek` items was only a look at the data, and does not count.
        """
        earlier = self._served
        for count, item in enumerate(items, 1):
            if count == earlier and earlier > peek:
                self._warn(_REPEATED.format(self.number) + _REMEDY)
            self._served = max(self._served, count)
            yield item

    def notice_dataloader(self, dataloader_pass: Any) -> None:
        """Warn of a repeated pass at its start, since a `DataLoader`'s workers use copies."""
        if getattr(dataloader_pass, "_persistent_workers", False):
            self._warn(
                "set_epoch cannot reach persistent workers, so every pass will be the same; leave "
                "persistent_workers off, or use the workers= of the Loader or Stream itself"
            )
        elif self._dataloader_pass and self._dataloader_pass() is not dataloader_pass:
            fault = f"this pass repeats the last one, as the epoch is still {self.number}"
            self._warn(f"{fault}. {_REMEDY_IN_DATALOADER}")
        self._dataloader_pass = weakref.ref(dataloader_pass)

    def _warn(self, message: str) -> None:
        if self.is_shuffled and not self._has_warned:
            self._has_warned = True
            warn(message)


@dataclass
class Position:
    """A place in an epoch, counted in batches, or in windows for a `Sampler`."""

    epoch: int
    start: int = 0
    """Where the next pass starts."""
    done: int = 0
    """How many of the epoch's items have been handed out."""

    def counting(self, items: Iterable[Yielded]) -> Iterator[Yielded]:
        for item in items:
            self.done += 1
            yield item


def refuse_state() -> None:
    """Raise an error, or only warn under Lightning, whose user cannot leave the state out."""
    fault = "this state is from other windows or settings"
    if not (is_lightning_calling() or is_trainer_calling_through_torchdata()):
        raise SzcorpusError(
            f"{fault}, so resuming would repeat some windows and skip others; use set_epoch to "
            "start the epoch again"
        )
    warn(f"{fault}, so an epoch that was under way starts again")
