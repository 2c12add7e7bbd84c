"""`Sampler`: which windows an epoch holds, and in what order."""

from collections.abc import Iterator

from szcorpus._errors import SzcorpusError, UsageError
from szcorpus.loaders._order import BLOCK, EpochOrder
from szcorpus.loaders._pools import make_pools
from szcorpus.loaders._ranks import rank_and_size
from szcorpus.loaders._windows import Windows, source_of


class Sampler:
    """Window numbers in an order that depends on `seed` and the epoch alone.

    By default an epoch is every window once. With a `seizure_share`, or `equal_subjects` to give
    each person the same weight, it is drawn with replacement. `size` is the epoch's length over
    all ranks. A seizure window is one with any seizure, or one that reaches the windows' threshold.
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
    ) -> None:
        if seizure_share is not None and not 0 <= seizure_share <= 1:
            raise UsageError(f"seizure_share is {seizure_share}, expected a share from 0 to 1")
        if seed < 0 or (size is not None and size < 1):
            raise UsageError("expected a seed of 0 or more, and a size of 1 or more")
        if not len(windows):
            raise SzcorpusError("there are no windows to sample: no span is long enough")
        rank, world_size = rank_and_size(rank, world_size)
        pools = []
        if seizure_share is not None or equal_subjects:
            pools = make_pools(source_of(windows), seizure_share, equal_subjects)
        self._order = EpochOrder(
            total=len(windows),
            size=size or len(windows),
            seed=seed,
            rank=rank,
            world_size=world_size,
            pools=pools,
            seizure_share=seizure_share,
            equal_subjects=equal_subjects,
        )

    def set_epoch(self, epoch: int) -> None:
        if epoch < 0:
            raise UsageError(f"epoch is {epoch}, expected 0 or more")
        self._order.epoch = epoch

    def __len__(self) -> int:
        return len(self._order)

    def __iter__(self) -> Iterator[int]:
        epoch = self._order.epoch
        for first in range(0, len(self), BLOCK):
            yield from self._order.between(epoch, first, min(first + BLOCK, len(self))).tolist()


def order_of(sampler: Sampler) -> EpochOrder:
    return sampler._order  # noqa: SLF001  (the one way in for `Loader`)
