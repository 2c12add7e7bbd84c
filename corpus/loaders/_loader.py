"""`Loader`: batches by random access."""

from typing import Any

from szcorpus._errors import UsageError
from szcorpus.loaders._assemble import Batch
from szcorpus.loaders._batches import Batches
from szcorpus.loaders._sampler import Sampler, order_of
from szcorpus.loaders._windows import Windows, make_batch


class Loader(Batches):
    """Batches in a `Sampler`'s order, which is every window once by default.

    They are NumPy arrays, or tensors on `device` or under Lightning. `workers` are processes of a
    PyTorch `DataLoader`, started by `start_method`.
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
        self._wants_every_window = sampler is None and not drop_last
        if sampler is None:
            sampler = Sampler(windows)
            order_of(sampler).epoch.is_shuffled = self._source.has_labels
        if not isinstance(sampler, Sampler):
            raise UsageError("expected a szcorpus Sampler; `windows.batch` takes your own numbers")
        self._sampler = sampler
        self._order = order_of(sampler)
        self._epoch = self._order.epoch
        self._ranks = self._order.ranks
        self._drop_last = drop_last
        if self._order.total != len(windows):
            raise UsageError("the sampler was made for other windows")

    @property
    def sampler(self) -> Sampler:
        """It shares the epoch, so `set_epoch` on either works. Lightning calls this one's."""
        return self._sampler

    def _count(self) -> int:
        whole, rest = divmod(len(self._order), self._batch_size)
        return whole + 1 if rest and not self._drop_last else whole

    def _lost_windows(self) -> int:
        if not self._wants_every_window:
            return 0
        return len(self._windows) % self._ranks.share().world_size

    def _settings(self) -> list[Any]:
        return [*self._order.settings(), self._source.threshold, self._source.per_second]

    def _make(self, epoch: int, number: int, *, workers: int, for_device: bool) -> Batch:
        first = number * self._batch_size
        last = min(first + self._batch_size, len(self._order))
        numbers = self._order.between(epoch, first, last)
        return make_batch(self._windows, numbers, for_device=for_device)
