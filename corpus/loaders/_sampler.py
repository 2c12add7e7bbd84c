"""`Sampler`: which windows an epoch holds, and in what order."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from szcorpus._errors import SzcorpusError, UsageError, warn
from szcorpus._store.manifest import fingerprint
from szcorpus.loaders import _callers as callers
from szcorpus.loaders._epoch import Epoch, Position, refuse_state
from szcorpus.loaders._order import BLOCK, EpochOrder, Pool, WeightedPool, make_pools
from szcorpus.loaders._ranks import Ranks
from szcorpus.loaders._windows import Windows, source_of


class Sampler:
    """Window numbers in a random order that depends only on `seed` and the epoch.

    By default, an epoch has each window once. With `seizure_share`, `equal_subjects` or `weights`,
    windows are drawn with replacement.

    Args:
        windows: The `Windows` to draw from.
        seed: The seed of the order.
        seizure_share: The share of seizure windows to draw. A seizure window has any seizure, or
            reaches the `threshold` of the windows. No window with unlabelled time is drawn.
        equal_subjects: Give each person the same weight.
        size: The length of an epoch, over all ranks. By default, the number of windows.
        rank: This process's number in distributed training. By default, from `torch.distributed`.
        world_size: The number of processes that train together.
        weights: A weight for each window.

    Example:
        windows = sz.Windows(corpus, "siena")
        loader = sz.Loader(windows, sampler=sz.Sampler(windows, seizure_share=0.5, size=1000))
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
            reason = "all touch a fault" if windows.skipped.windows else "no span is long enough"
            raise SzcorpusError(f"there are no windows to sample: {reason}")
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
        self._source = source_of(windows)
        self._last_position = Position(epoch=0)

    @property
    def _position(self) -> Position:
        """The position in the current epoch. A `Loader` can change the epoch too."""
        if self._last_position.epoch != self._order.epoch.number:
            self._last_position = Position(self._order.epoch.number)
        return self._last_position

    def set_epoch(self, epoch: int) -> None:
        """Set the epoch of the next pass. A resumed epoch keeps its position."""
        if epoch != self._order.epoch.number:
            self._last_position = Position(epoch)
        self._order.epoch.set(epoch)

    def state_dict(self) -> dict[str, Any]:
        """Return the epoch, and how many of its windows have been handed out."""
        position = self._position
        return {"epoch": position.epoch, "windows": position.done, "settings": self._fingerprint()}

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Make the next pass give the rest of the saved epoch."""
        epoch, done = state["epoch"], state["windows"]
        if state["settings"] != self._fingerprint():
            refuse_state()
            done = 0
        if self._order.epoch.overrides(epoch):
            return
        is_finished = len(self._order) - done < callers.smallest_torchdata_batch()
        if is_finished and callers.is_trainer_calling_through_torchdata():
            # Lightning goes on to the next epoch, but says so only after workers have read ahead.
            epoch, done = epoch + 1, 0
        self._order.epoch.set(epoch)
        self._last_position = Position(epoch, start=done, done=done)

    def _fingerprint(self) -> str:
        return fingerprint([self._windows_fingerprint, self._order.settings()])

    @cached_property
    def _windows_fingerprint(self) -> str:
        """It is cached, since torchdata can ask for the state after every batch."""
        source = self._source
        return fingerprint([source.identity(), source.threshold, source.per_second])

    def __len__(self) -> int:
        self._order.ranks.notice_sharder()
        return len(self._order)

    def __iter__(self) -> Iterator[int]:
        self._order.ranks.notice_sharder()
        self._notice_trainer()
        # The start is used up here, since torchdata drops the pass of a finished epoch unread.
        self._last_position = Position(self._position.epoch, done=self._position.start)
        return self._numbers_from(self._last_position)

    def _notice_trainer(self) -> None:
        """Take the epoch from Lightning, which on resuming starts workers before `set_epoch`."""
        sharder = self._order.ranks.sharder
        if not callers.is_torchdata_resuming():
            if (epoch := callers.epoch_of_starting_trainer()) is not None:
                self.set_epoch(epoch)
        elif sharder and callers.epoch_of_starting_trainer() is not None:
            warn(
                f"{sharder} hides the Sampler from its StatefulDataLoader, so the resumed epoch "
                "may repeat some windows and skip others; give the Trainer "
                "use_distributed_sampler=False, as a Sampler divides itself among the ranks"
            )

    def _numbers_from(self, position: Position) -> Iterator[int]:
        order = self._order
        size = len(self)
        epoch = order.epoch.number
        if position.epoch != epoch:  # Lightning sets the epoch only after `__iter__`
            position = self._last_position = Position(epoch)
        firsts = range(position.done, size, BLOCK)
        blocks = (order.between(epoch, first, min(first + BLOCK, size)) for first in firsts)
        numbers: Iterator[int] = (number for block in blocks for number in block.tolist())
        if firsts.start == 0 and callers.is_dataloader_calling():
            # Its workers read some batches ahead, even if the user only peeks at the first.
            numbers = order.epoch.watched(numbers, peek=min(size - 1, BLOCK))
        yield from position.counting(numbers)


def order_of(sampler: Sampler) -> EpochOrder:
    return sampler._order  # noqa: SLF001  (the one way in for `Loader`)
