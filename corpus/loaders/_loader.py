"""`Loader`: batches by random access."""

from typing import Any

from szcorpus._errors import UsageError
from szcorpus.loaders._assemble import Batch
from szcorpus.loaders._batches import Batches
from szcorpus.loaders._sampler import Sampler, order_of
from szcorpus.loaders._windows import Windows, make_batch


class Loader(Batches):
    """Batches of windows in random order, for training.

    A batch holds NumPy arrays. With a `device`, or under Lightning, it holds tensors.

    Args:
        windows: The `Windows` to read.
        batch_size: The number of windows in a batch.
        sampler: The `Sampler` that chooses the windows. By default, each window comes once.
        drop_last: Leave out the last batch if it is not full.
        workers: The number of processes that read batches. They need PyTorch.
        device: The PyTorch device to put the batches on, such as `"cuda"`.
        start_method: How to start the workers: `"fork"`, `"spawn"` or `"forkserver"`.

    Example:
        loader = sz.Loader(sz.Windows(corpus, "siena"), batch_size=64)
        x, y = next(iter(loader))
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
        """The loader's sampler. The two share the epoch, so `set_epoch` works on either."""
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
