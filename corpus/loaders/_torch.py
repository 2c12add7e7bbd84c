"""Batches through PyTorch: made by workers, and scaled on the device."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset

from szcorpus.loaders._assemble import Batch, StepBatch, map_leaves


class _Numbered(Dataset[Batch]):
    def __init__(self, make: Callable[[int], Batch]) -> None:
        self.make = make

    def __getitem__(self, index: int) -> Batch:
        return self.make(index)


def through_torch(
    make: Callable[[int], Batch],
    numbers: range,
    *,
    epoch: int,
    workers: int,
    start_method: str | None,
    device: Any,
    transform: Callable[[Any], Any] | None,
) -> Iterator[Batch]:
    """Yield the batches with these numbers, as NumPy arrays or as tensors on `device`.

    A DataLoader deals the numbers to its workers in turn, which a `Stream` relies on.
    """
    device = None if device is None else torch.device(device)
    loader = DataLoader(
        _Numbered(make),
        batch_size=None,
        sampler=numbers,
        collate_fn=as_tensors,
        num_workers=workers,
        multiprocessing_context=start_method if workers else None,
        pin_memory=device is not None and device.type == "cuda",
        generator=torch.Generator().manual_seed((torch.initial_seed() + epoch) % 2**63),
    )
    if device is None:
        return map(_to_numpy, loader)
    return _on_device(iter(loader), device, transform)


def as_tensors(value: Any) -> Any:
    """Convert arrays to tensors. Unlike PyTorch's own conversion, this keeps tuples."""

    def convert(leaf: Any) -> Any:
        is_numbers = isinstance(leaf, np.ndarray) and leaf.dtype.kind in "biufc"
        return torch.from_numpy(np.require(leaf, requirements=["C", "W"])) if is_numbers else leaf

    return map_leaves(convert, value)


def _to_numpy(value: Any) -> Any:
    return map_leaves(
        lambda leaf: np.asarray(leaf) if isinstance(leaf, torch.Tensor) else leaf, value
    )


def _on_device(batches: Iterator[Any], device: torch.device, transform: Any) -> Iterator[Batch]:
    """Copy each batch to the device on a side stream, while the one before it is in use."""
    copier: Any = torch.cuda.Stream(device) if device.type == "cuda" else None  # type: ignore[no-untyped-call]
    non_blocking = copier is not None  # on MPS such a copy can outlive its source

    def send() -> Batch | None:
        if (batch := next(batches, None)) is None:
            return None
        stored, y, *positions = batch
        with torch.cuda.stream(copier) if copier else nullcontext():
            moved = StepBatch(*(part.to(device, non_blocking=non_blocking) for part in stored))
            x = _microvolts(moved)
            return x, y.to(device, non_blocking=non_blocking), *map(_to_numpy, positions)

    ahead = send()
    while ahead is not None:
        x, y, *positions = ahead
        if copier:
            main = torch.cuda.current_stream(device)
            main.wait_stream(copier)
            for tensor in (x, y):  # or the side stream could reuse their memory too early
                tensor.record_stream(main)
        ahead = send()
        yield (transform(x) if transform else x), y, *positions


def _microvolts(stored: StepBatch) -> torch.Tensor:
    x: torch.Tensor = stored.steps.float().mul_(stored.scale).add_(stored.offset)
    if len(stored.plus):
        rows = torch.arange(len(x), device=x.device)[:, None]
        minus = x[rows, stored.minus].mul_((stored.minus >= 0)[..., None])
        x = x[rows, stored.plus].sub_(minus)
    if len(stored.lengths):
        x *= torch.arange(x.shape[2], device=x.device) < stored.lengths[:, None, None]
    return x
