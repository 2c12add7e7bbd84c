"""What `Loader` and `Stream` share: numbered batches, so that any worker can make any one."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, warn
from szcorpus._store.manifest import fingerprint
from szcorpus.loaders._windows import Windows

Batch = tuple[Any, ...]


@dataclass
class _Place:
    epoch: int
    start: int = 0
    """The next pass's first batch."""
    done: int = 0


class Batches(ABC):
    def __init__(
        self, windows: Windows, batch_size: int, workers: int, device: Any, start_method: str | None
    ) -> None:
        if not isinstance(windows, Windows):
            raise UsageError(
                f"expected Windows, as from Windows(corpus), not {type(windows).__name__}"
            )
        if batch_size < 1 or workers < 0:
            raise UsageError("expected a batch_size of 1 or more, and 0 or more workers")
        if start_method is not None and not workers:
            warn("start_method has no effect without workers")
        if workers or device is not None:
            try:
                import torch  # noqa: F401
            except ImportError:
                raise SzcorpusError(
                    "workers and devices need the torch extra of szcorpus"
                ) from None
        self._windows, self._batch_size = windows, batch_size
        self._workers, self._device, self._start_method = workers, device, start_method
        self._epoch = 0
        self._known = _Place(0)

    @property
    def _place(self) -> _Place:
        """A place holds for one epoch, which a `Loader`'s sampler can change too."""
        if self._known.epoch != self._epoch:
            self._known = _Place(self._epoch)
        return self._known

    @abstractmethod
    def _count(self) -> int:
        """The batches in a whole epoch of this rank."""

    @abstractmethod
    def _settings(self) -> list[Any]:
        """All else that decides which windows a batch holds."""

    @abstractmethod
    def _make(self, epoch: int, number: int, lanes: int, stored: bool) -> Batch:
        """Batch `number`, which one of `lanes` workers asks for."""

    def set_epoch(self, epoch: int, start: int | None = None) -> None:
        """Choose the next pass's epoch and first batch. A resumed epoch keeps its place."""
        if epoch < 0 or not 0 <= (start or 0) <= self._count():
            raise UsageError(f"expected an epoch from 0, and a start from 0 to {self._count()}")
        if start is not None or epoch != self._epoch:
            self._known = _Place(epoch, start or 0, start or 0)
        self._epoch = epoch

    def state_dict(self) -> dict[str, Any]:
        """Where iteration stands, counting the batches that were handed out."""
        return {"epoch": self._epoch, "batches": self._place.done, "settings": self._fingerprint()}

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """The next pass gives the rest of that epoch."""
        if state["settings"] != self._fingerprint():
            raise SzcorpusError(
                "this state is from other windows or settings, so resuming would repeat some "
                "windows and skip others; use set_epoch to start the epoch again"
            )
        self.set_epoch(state["epoch"], state["batches"])

    def _fingerprint(self) -> str:
        index = self._windows._index
        spans = [array.tolist() for array in (index.recording, index.first, index.counts)]
        shape = [self._windows._chosen.signal_hashes, spans, index.length, index.step]
        return fingerprint([shape, self._batch_size, self._settings()])

    def __len__(self) -> int:
        return self._count() - self._place.start

    def __getitem__(self, number: int) -> Batch:
        """For a `DataLoader` of your own, with `batch_size=None`."""
        if not 0 <= number < len(self):
            raise IndexError(f"there is no batch {number}; there are {len(self):,}")
        if self._device is not None:
            warn("device has no effect on a batch that is taken by its number; iterate instead")
        data = sys.modules.get("torch.utils.data")
        worker = data and data.get_worker_info()
        lanes = worker.num_workers if worker else 1
        return self._make(self._epoch, self._place.start + number, lanes, False)

    def __iter__(self) -> Iterator[Batch]:
        epoch, numbers = self._epoch, range(self._place.start, self._count())
        self._known = place = _Place(epoch, 0, numbers.start)
        if self._workers or self._device is not None:
            from szcorpus.loaders._torch import through_torch

            return _counted(through_torch(self, epoch, numbers), place)
        return _counted((self._make(epoch, number, 1, False) for number in numbers), place)


def _counted(batches: Iterator[Batch], place: _Place) -> Iterator[Batch]:
    for batch in batches:
        place.done += 1
        yield batch
