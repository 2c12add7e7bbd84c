"""The rank of this process in distributed training."""

import sys
from typing import Any, NamedTuple

from szcorpus._errors import UsageError, warn
from szcorpus.loaders._callers import calling_sharder


class RankShare(NamedTuple):
    rank: int
    world_size: int


ALONE = RankShare(0, 1)


class Ranks:
    """The rank as given, or else from `torch.distributed`, which may start as late as `fit`."""

    def __init__(self, rank: int | None, world_size: int | None) -> None:
        self._is_given = rank is not None or world_size is not None
        self._share: RankShare | None = None
        self.sharder: str | None = None
        """The wrapper that was seen to divide the epoch among the ranks."""
        if self._is_given:
            if rank is None or world_size is None or not 0 <= rank < world_size:
                raise UsageError(
                    f"rank is {rank} and world_size {world_size}; expected 0 <= rank < size"
                )
            self._share = RankShare(rank, world_size)
        self.share()

    def __getstate__(self) -> dict[str, Any]:
        self.share()  # a spawned worker cannot ask
        return vars(self)

    def share(self) -> RankShare:
        if self._share is None:
            group = sys.modules.get("torch.distributed")
            if group and group.is_available() and group.is_initialized():
                self._share = RankShare(group.get_rank(), group.get_world_size())
        return self._share or ALONE

    def notice_sharder(self) -> None:
        """Give a sharding wrapper the whole epoch, or most windows would be lost."""
        share = self.share()
        if self.sharder or share.world_size == 1:
            return
        self.sharder = calling_sharder()
        if self.sharder and self._is_given:
            warn(
                f"rank and world_size divide each epoch among the ranks, and {self.sharder} "
                f"divides that again, so only 1/{share.world_size} of it is seen; leave out rank "
                "and world_size"
            )
        elif self.sharder:
            self._share = ALONE
