"""`Loader`: batches by random access."""

from typing import Any

from szcorpus._errors import UsageError
from szcorpus.loaders._batches import Batch, Batches
from szcorpus.loaders._sampler import Sampler
from szcorpus.loaders._selection import Ints
from szcorpus.loaders._windows import Windows


class _InOrder(Sampler):
    def _shuffled(self, epoch: int, places: Ints) -> Ints:
        return places


class Loader(Batches):
    """Batches in a `Sampler`'s order, which is every window once by default.

    They are NumPy arrays, or tensors on `device`. `workers` are processes of a PyTorch
    `DataLoader`, started by `start_method`.
    """

    def __init__(
        self,
        windows: Windows,
        batch_size: int = 256,
        *,
        sampler: Sampler | None = None,
        drop_last: bool = False,
        workers: int = 0,
        device: Any = None,
        start_method: str | None = None,
    ) -> None:
        super().__init__(windows, batch_size, workers, device, start_method)
        if sampler is None:
            sampler = Sampler(windows) if windows._with_labels else _InOrder(windows)
        self._sampler, self._drop_last = sampler, drop_last
        if not isinstance(self._sampler, Sampler):
            raise UsageError("expected a szcorpus Sampler; `windows.batch` takes your own numbers")
        if self._sampler._total != len(windows):
            raise UsageError("the sampler was made for other windows")

    @property
    def _epoch(self) -> int:
        """Shared with the sampler, so that `set_epoch` on either has its effect."""
        return self._sampler._epoch

    @_epoch.setter
    def _epoch(self, epoch: int) -> None:
        if hasattr(self, "_sampler"):
            self._sampler.set_epoch(epoch)

    def _count(self) -> int:
        whole, rest = divmod(len(self._sampler), self._batch_size)
        return whole + (rest > 0 and not self._drop_last)

    def _settings(self) -> list[Any]:
        return [*self._sampler._settings, self._windows._threshold, self._windows._per_second]

    def _make(self, epoch: int, number: int, lanes: int, stored: bool) -> Batch:
        first = number * self._batch_size
        last = min(first + self._batch_size, len(self._sampler))
        return self._windows._batch(self._sampler._indices(epoch, first, last), stored=stored)
