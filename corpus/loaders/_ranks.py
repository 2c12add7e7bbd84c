"""This process's place among those that train together."""

import sys

from szcorpus._errors import UsageError


def rank_and_size(rank: int | None, world_size: int | None) -> tuple[int, int]:
    """As given, else as `torch.distributed` says, else alone."""
    if rank is None and world_size is None:
        group = sys.modules.get("torch.distributed")
        running = group and group.is_available() and group.is_initialized()
        return (group.get_rank(), group.get_world_size()) if group and running else (0, 1)
    if rank is None or world_size is None or not 0 <= rank < world_size:
        raise UsageError(f"rank is {rank} and world_size {world_size}; expected 0 <= rank < size")
    return rank, world_size
