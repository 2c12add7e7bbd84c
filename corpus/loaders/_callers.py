"""Detect which training framework is calling.

Lightning, accelerate, torchdata and `DataLoader` tell a loader nothing of how they use it. They
wrap it, ask for its length, and iterate. So the only way to see that it is sharded again, or never
told the epoch, is to look at who asks. Nothing here imports them.
"""

import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from types import FrameType
from typing import Any

_LIGHTNING = ("lightning", "pytorch_lightning", "lightning_fabric")
_TRAINER = ("lightning.pytorch.", "pytorch_lightning.")
_TORCHDATA = "torchdata.stateful_dataloader."
_SHARDERS = (
    "DistributedSampler",  # PyTorch's, which Lightning puts in
    "BatchSamplerShard",  # these two are accelerate's
    "DataLoaderDispatcher",
)
_DEEPEST = 12
"""How many calls up the stack to look for a wrapper."""
_DEEPEST_TRAINER = 24
"""How many calls up the stack to look for Lightning's loop, from a sampler in a `DataLoader`."""


def _callers(deepest: int = _DEEPEST) -> Iterator[FrameType]:
    """Yield the calling frames, starting with the nearest one outside this package."""
    frame: FrameType | None = sys._getframe(1)  # noqa: SLF001
    while frame and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    for _ in range(deepest):
        if frame is None:
            return
        yield frame
        frame = frame.f_back


def _module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _calling_module() -> str:
    return next(map(_module_of, _callers()), "")


def _calling_object(class_names: Collection[str]) -> Any:
    for frame in _callers():
        if frame.f_code.co_varnames[:1] == ("self",):
            caller = frame.f_locals.get("self")
            if any(kind.__name__ in class_names for kind in type(caller).__mro__):
                return caller
    return None


def is_lightning_calling() -> bool:
    return _calling_module().partition(".")[0] in _LIGHTNING


def is_within_trainer() -> bool:
    """Return whether Lightning's `Trainer` is calling, directly or through a `DataLoader`."""
    return any(_module_of(frame).startswith(_TRAINER) for frame in _callers())


def is_trainer_training() -> bool:
    """Return whether a `Trainer` is calling to train. It evaluates without gradients."""
    return _calling_module().startswith(_TRAINER) and bool(sys.modules["torch"].is_grad_enabled())


def is_dataloader_calling() -> bool:
    return _calling_module().startswith(("torch.utils.data", _TORCHDATA))


def is_torchdata_calling() -> bool:
    return _calling_module().startswith(_TORCHDATA)


def is_trainer_calling_through_torchdata() -> bool:
    return is_torchdata_calling() and is_within_trainer()


def is_torchdata_resuming() -> bool:
    """Return whether a `StatefulDataLoader` is loading a state, even through other samplers."""
    return any(
        frame.f_code.co_name in ("load_state_dict", "_restore_main_state")
        for frame in _callers()
        if _module_of(frame).startswith(_TORCHDATA)
    )


def smallest_torchdata_batch() -> int:
    """Return the size of the smallest batch that the calling `StatefulDataLoader` keeps."""
    batches = _calling_object(["_BatchSamplerIterator"])
    return int(batches.batch_size) if batches is not None and batches.drop_last else 1


def epoch_of_starting_trainer() -> int | None:
    """Return the epoch of the `Trainer` that is starting its training `DataLoader`, if one is."""
    for frame in _callers(_DEEPEST_TRAINER):
        if frame.f_code.co_name == "setup_data" and _module_of(frame).startswith(_TRAINER):
            # This is what it will give to `set_epoch`. Its `current_epoch` still lags by one.
            with suppress(AttributeError, KeyError):
                return int(frame.f_locals["self"].epoch_progress.current.processed)
    return None


def calling_sharder() -> str | None:
    """Return the name of the calling wrapper that divides its data among the ranks, if any."""
    sharder = _calling_object(_SHARDERS)
    return None if sharder is None else type(sharder).__name__


def calling_dataloader_pass() -> Any:
    """Return the iterator of the calling `DataLoader`, if any. It stands for one pass.

    One that torchdata resumes does not count, since it is dropped if its epoch had ended.
    """
    if not is_dataloader_calling():
        return None
    if getattr(_calling_object(["StatefulDataLoader"]), "next_iter_state", None):
        return None
    return _calling_object(["_BaseDataLoaderIter"])
