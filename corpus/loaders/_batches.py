"""What `Loader` and `Stream` share: numbered batches, so that any worker can make any one."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, warn
from szcorpus._options import JOBS
from szcorpus._parameters import Number
from szcorpus._store.manifest import fingerprint
from szcorpus._system.memory import check_memory
from szcorpus.loaders import _callers as callers
from szcorpus.loaders._assemble import Batch
from szcorpus.loaders._epoch import Epoch, Position, refuse_state
from szcorpus.loaders._ranks import Ranks
from szcorpus.loaders._windows import TorchDataset, Windows, source_of


class Batches(TorchDataset, ABC):
    _epoch: Epoch
    _ranks: Ranks

    def __init__(
        self, windows: Windows, batch_size: int, workers: int, device: Any, start_method: str | None
    ) -> None:
        if not isinstance(windows, Windows):
            kind = type(windows).__name__
            raise UsageError(f"expected Windows, as from Windows(corpus), not {kind}")
        if batch_size < 1 or workers < 0:
            raise UsageError("expected a batch_size of 1 or more, and 0 or more workers")
        Number(0, JOBS.most, whole=True).check_limit("workers", workers)
        _, channels, samples = windows.shape
        size = 4 * min(batch_size, len(windows)) * channels * samples
        what = f"batch_size is {batch_size}, and such a batch of {samples:,} samples a window"
        check_memory(size, what, "lower it, or the windows' length")
        if start_method is not None and not workers:
            warn("start_method has no effect without workers")
        if workers or device is not None:
            try:
                import torch  # noqa: F401
            except ImportError:
                message = "workers and devices need the torch extra of szcorpus"
                raise SzcorpusError(message) from None
        self._windows = windows
        self._source = source_of(windows)
        self._batch_size = batch_size
        self._workers = workers
        self._device = device
        self._start_method = start_method
        self._last_position = Position(epoch=0)
        self._has_warned_of_loss = False

    @property
    def batch_sampler(self) -> None:
        """Always None, as in a `DataLoader` that does not batch. Lightning reads it."""

    @abstractmethod
    def _count(self) -> int:
        """Return the number of batches in a whole epoch of this rank."""

    @abstractmethod
    def _lost_windows(self) -> int:
        """Count the windows that no rank gets, although the user asked for every window."""

    @abstractmethod
    def _settings(self) -> list[Any]:
        """Return the other settings that decide which windows a batch holds."""

    @abstractmethod
    def _make(self, epoch: int, number: int, *, workers: int, for_device: bool) -> Batch:
        """Build the batch `number`, for one of `workers` workers that take turns."""

    @property
    def _position(self) -> Position:
        """The position in the current epoch. A `Loader`'s sampler can change the epoch too."""
        if self._last_position.epoch != self._epoch.number:
            self._last_position = Position(self._epoch.number)
        return self._last_position

    def set_epoch(self, epoch: int, start: int | None = None) -> None:
        """Set the epoch of the next pass, and its first batch. A resumed epoch keeps its place."""
        first = start or 0
        if epoch < 0 or not 0 <= first <= self._count():
            raise UsageError(f"expected an epoch from 0, and a start from 0 to {self._count()}")
        if start is not None or epoch != self._epoch.number:
            self._last_position = Position(epoch, start=first, done=first)
        self._epoch.set(epoch)

    def state_dict(self) -> dict[str, Any]:
        """Return the epoch, and how many of its batches have been handed out."""
        position = self._position
        return {"epoch": position.epoch, "batches": position.done, "settings": self._fingerprint()}

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Make the next pass give the rest of the saved epoch."""
        if state["settings"] != self._fingerprint():
            refuse_state()
        elif not self._epoch.overrides(state["epoch"]):
            self.set_epoch(state["epoch"], state["batches"])

    def _fingerprint(self) -> str:
        return fingerprint([self._source.identity(), self._batch_size, self._settings()])

    def __len__(self) -> int:
        self._notice_wrappers()
        # Lightning asks once for all epochs, and counts a resumed one itself.
        return self._count() if callers.is_lightning_calling() else self._remaining()

    def _remaining(self) -> int:
        return self._count() - self._position.start

    def _notice_wrappers(self) -> None:
        """Detect a `DataLoader` around this one, which asks for the length before each pass."""
        self._ranks.notice_sharder()
        if (dataloader_pass := callers.calling_dataloader_pass()) is not None:
            self._epoch.notice_dataloader(dataloader_pass)
            self._warn_of_lost_windows()

    def _warn_of_lost_windows(self) -> None:
        """Warn of lost windows, unless Lightning is training, where they do no harm."""
        lost = self._lost_windows()
        if not lost or self._has_warned_of_loss or callers.is_trainer_training():
            return
        self._has_warned_of_loss = True
        warn(
            f"this {type(self).__name__} leaves out {lost:,} of {len(self._windows):,} windows to "
            f"give {self._ranks.share().world_size} ranks equal work. To evaluate every window, "
            "use a Stream with a batch_size above 1, or with rank=0, world_size=1. To train "
            "without this warning, pass drop_last=True"
        )

    def __getitem__(self, index: int) -> Batch:
        """Return one batch, for a `DataLoader` of your own with `batch_size=None`."""
        if not 0 <= index < self._remaining():
            raise IndexError(f"there is no batch {index}; there are {self._remaining():,}")
        if self._device is not None:
            warn("device has no effect on a batch that is taken by its number; iterate instead")
        position = self._position
        number = position.start + index
        return self._make(position.epoch, number, workers=_dataloader_workers(), for_device=False)

    def __iter__(self) -> Iterator[Batch]:
        return self._for_lightning() if callers.is_lightning_calling() else self._start_pass()

    def _for_lightning(self) -> Iterator[Batch]:
        """Yield tensors, and start late, as Lightning sets the epoch only after `__iter__`."""
        from szcorpus.loaders._torch import as_tensors

        for batch in self._start_pass():
            yield as_tensors(batch)

    def _start_pass(self) -> Iterator[Batch]:
        self._warn_of_lost_windows()
        epoch = self._position.epoch
        numbers = range(self._position.start, self._count())
        self._last_position = Position(epoch, start=0, done=numbers.start)
        for_device = self._device is not None
        make = partial(self._make, epoch, workers=max(1, self._workers), for_device=for_device)
        batches: Iterator[Batch] = map(make, numbers)
        if self._workers or for_device:
            from szcorpus.loaders._torch import through_torch

            batches = through_torch(
                make,
                numbers,
                epoch=epoch,
                workers=self._workers,
                start_method=self._start_method,
                device=self._device,
                transform=self._source.transform,
            )
        if numbers.start == 0:
            batches = self._epoch.watched(batches, peek=min(1, len(numbers) - 1))
        return self._last_position.counting(batches)


def _dataloader_workers() -> int:
    """Return the number of workers of the `DataLoader` that runs this, or 1 if none does."""
    torch_data = sys.modules.get("torch.utils.data")
    worker = torch_data.get_worker_info() if torch_data else None
    return worker.num_workers if worker else 1
