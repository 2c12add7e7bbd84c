"""`Sampler`: which windows an epoch holds, and in what order."""

from collections.abc import Iterator, Sequence

from numpy.typing import ArrayLike

from szcorpus._errors import SzcorpusError, UsageError
from szcorpus.loaders._callers import is_dataloader_calling
from szcorpus.loaders._epoch import Epoch
from szcorpus.loaders._order import BLOCK, EpochOrder
from szcorpus.loaders._pools import Pool, WeightedPool, make_pools
from szcorpus.loaders._ranks import Ranks
from szcorpus.loaders._windows import Windows, source_of


class Sampler:
    """Window numbers in an order that depends on `seed` and the epoch alone.

    By default an epoch is every window once. With a `seizure_share`, `equal_subjects` to give
    each person the same weight, or `weights` with a number for each window, it is drawn with
    replacement. `size` is the epoch's length over all ranks.

    A seizure window is one with any seizure, or one that reaches the windows' threshold.
    A `seizure_share` draws no window that touches unlabelled time.
    """

    def __init__(
        self,
        windows: Windows,
        *,
        seed: int = 0,
        seizure_share: float | None = None,
        equal_subjects: bool = False,
        size: int | None = None,
        rank: int | None = None,
        world_size: int | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        if seizure_share is not None and not 0 <= seizure_share <= 1:
            raise UsageError(f"seizure_share is {seizure_share}, expected a share from 0 to 1")
        if seed < 0 or (size is not None and size < 1):
            raise UsageError("expected a seed of 0 or more, and a size of 1 or more")
        if not len(windows):
            raise SzcorpusError("there are no windows to sample: no span is long enough")
        is_balanced = seizure_share is not None or equal_subjects
        if is_balanced and weights is not None:
            raise UsageError("give either weights, or seizure_share and equal_subjects")
        weighted = None if weights is None else WeightedPool(weights, len(windows))
        pools: Sequence[Pool | WeightedPool] = [weighted] if weighted else []
        if is_balanced:
            pools = make_pools(source_of(windows), seizure_share, equal_subjects)
        self._order = EpochOrder(
            total=len(windows),
            size=size or len(windows),
            seed=seed,
            ranks=Ranks(rank, world_size),
            pools=pools,
            seizure_share=seizure_share,
            equal_subjects=equal_subjects,
            weights_hash=weighted.hash if weighted else None,
            epoch=Epoch(),
        )

    def set_epoch(self, epoch: int) -> None:
        self._order.epoch.set(epoch)

    def __len__(self) -> int:
        self._order.ranks.notice_sharder()
        return len(self._order)

    def __iter__(self) -> Iterator[int]:
        order = self._order
        size = len(self)
        epoch = order.epoch.number
        blocks = (order.between(epoch, n, min(n + BLOCK, size)) for n in range(0, size, BLOCK))
        numbers: Iterator[int] = (number for block in blocks for number in block.tolist())
        if is_dataloader_calling():  # whose workers fetch some batches ahead even of a first look
            numbers = order.epoch.watched(numbers, look=min(size - 1, BLOCK))
        yield from numbers


def order_of(sampler: Sampler) -> EpochOrder:
    return sampler._order  # noqa: SLF001  (the one way in for `Loader`)
