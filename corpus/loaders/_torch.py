"""Batches through PyTorch: made by workers, and scaled on the device."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset

from szcorpus.loaders._assemble import StepBatch
from szcorpus.loaders._batches import Batch, Batches


class _Numbered(Dataset[Batch]):
    def __init__(self, batches: Batches, epoch: int) -> None:
        self.batches, self.epoch = batches, epoch

    def __getitem__(self, number: int) -> Batch:
        lanes, stored = max(1, self.batches._workers), self.batches._device is not None
        return self.batches._make(self.epoch, number, lanes, stored)


def through_torch(batches: Batches, epoch: int, numbers: range) -> Iterator[Batch]:
    device = None if batches._device is None else torch.device(batches._device)
    # A DataLoader deals numbers to its workers in turn, so each gets the batches of one lane.
    loader = DataLoader(
        _Numbered(batches, epoch),
        batch_size=None,
        sampler=numbers,
        num_workers=batches._workers,
        multiprocessing_context=batches._start_method if batches._workers else None,
        pin_memory=device is not None and device.type == "cuda",
        generator=torch.Generator().manual_seed((torch.initial_seed() + epoch) % 2**63),
    )
    if device is None:
        return (tuple(map(_to_numpy, batch)) for batch in loader)
    return _on_device(iter(loader), device, batches._windows._transform)


def _to_numpy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _to_numpy(item) for key, item in value.items()}
    return np.asarray(value) if isinstance(value, torch.Tensor) else value


def _on_device(batches: Iterator[Any], device: torch.device, transform: Any) -> Iterator[Batch]:
    """Each batch is sent on a side stream while the one before it is in use."""
    side: Any = torch.cuda.Stream(device) if device.type == "cuda" else None  # type: ignore[no-untyped-call]
    early = side is not None  # on MPS such a copy can outlive its source

    def send() -> Batch | None:
        if (batch := next(batches, None)) is None:
            return None
        stored, y, *where = batch
        with torch.cuda.stream(side) if side else nullcontext():
            moved = StepBatch(*(part.to(device, non_blocking=early) for part in stored))
            return _microvolts(moved), y.to(device, non_blocking=early), *map(_to_numpy, where)

    ahead = send()
    while ahead is not None:
        x, y, *where = ahead
        if side:
            main = torch.cuda.current_stream(device)
            main.wait_stream(side)
            for tensor in (x, y):  # or the side stream could reuse their memory too early
                tensor.record_stream(main)
        ahead = send()
        yield (transform(x) if transform else x), y, *where


def _microvolts(stored: StepBatch) -> torch.Tensor:
    x: torch.Tensor = stored.steps.float().mul_(stored.scale).add_(stored.offset)
    if len(stored.plus):
        rows = torch.arange(len(x), device=x.device)[:, None]
        x = x[rows, stored.plus] - x[rows, stored.minus] * (stored.minus >= 0)[..., None]
    if len(stored.lengths):
        x *= torch.arange(x.shape[2], device=x.device) < stored.lengths[:, None, None]
    return x
