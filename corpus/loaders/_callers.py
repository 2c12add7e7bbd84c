"""Telling which training framework is calling.

Lightning, accelerate and `DataLoader` tell a loader nothing of how they use it. They wrap it, ask
for its length, and iterate. So the only way to see that it is sharded again, or never told the
epoch, is to look at who asks. Nothing here imports them.
"""

import sys
from collections.abc import Collection, Iterator
from types import FrameType
from typing import Any

_LIGHTNING = ("lightning", "pytorch_lightning", "lightning_fabric")
_SHARDERS = (
    "DistributedSampler",  # PyTorch's, which Lightning puts in
    "BatchSamplerShard",  # these two are accelerate's
    "DataLoaderDispatcher",
)
_DEEPEST = 12
"""A wrapper is within so many calls."""


def _callers() -> Iterator[FrameType]:
    """From the nearest outside szcorpus's loaders."""
    frame: FrameType | None = sys._getframe(1)  # noqa: SLF001
    while frame and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    for _ in range(_DEEPEST):
        if frame is None:
            return
        yield frame
        frame = frame.f_back


def _calling_module() -> str:
    return str(next((frame.f_globals.get("__name__") for frame in _callers()), ""))


def _calling_object(class_names: Collection[str]) -> Any:
    for frame in _callers():
        if frame.f_code.co_varnames[:1] == ("self",):
            caller = frame.f_locals.get("self")
            if any(kind.__name__ in class_names for kind in type(caller).__mro__):
                return caller
    return None


def is_lightning_calling() -> bool:
    return _calling_module().partition(".")[0] in _LIGHTNING


def is_dataloader_calling() -> bool:
    return _calling_module().startswith("torch.utils.data")


def calling_sharder() -> str | None:
    """The name of the wrapper that divides what it is given among the ranks, if one is calling."""
    sharder = _calling_object(_SHARDERS)
    return None if sharder is None else type(sharder).__name__


def calling_dataloader_pass() -> Any:
    """The iterator of a `DataLoader`, which stands for one pass, if one is calling."""
    return _calling_object(["_BaseDataLoaderIter"]) if is_dataloader_calling() else None
