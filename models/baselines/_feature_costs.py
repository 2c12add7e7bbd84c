"""Count the time that features took to compute, whether that was now or in an earlier run."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from szcorpus.models.baselines._checksums import CHECKSUM_BYTES

_SECONDS = np.dtype("<f4")
_COST = np.dtype([("file", "<u8"), ("seconds", _SECONDS)])


class FeatureCosts:
    """The files of features that a model has read, and a clock that leaves out computing them."""

    def __init__(self) -> None:
        self.seconds_by_file: dict[Path, float] = {}
        self.computing_s = 0.0

    def clock(self) -> float:
        return time.perf_counter() - self.computing_s

    def table(self) -> NDArray[Any]:
        """Return the costs in a form that is small enough to store with every fold."""
        costs = self.seconds_by_file.items()
        return np.array([(xxhash.xxh3_64_intdigest(p.name.encode()), s) for p, s in costs], _COST)


_counting: ContextVar[FeatureCosts | None] = ContextVar("counting", default=None)


@contextmanager
def counting_features() -> Iterator[FeatureCosts]:
    costs = FeatureCosts()
    token = _counting.set(costs)
    try:
        yield costs
    finally:
        _counting.reset(token)


def cost_as_bytes(seconds: float) -> bytes:
    """Return what a file of features holds between its table and its checksum."""
    return np.array(seconds, _SECONDS).tobytes()


def note_use(paths: Iterable[Path], computing_s: float) -> None:
    """Note that a model reads these files, and has just waited so long for the missing ones."""
    if costs := _counting.get():
        costs.computing_s += computing_s
        for path in set(paths) - costs.seconds_by_file.keys():
            offset = path.stat().st_size - CHECKSUM_BYTES - _SECONDS.itemsize
            costs.seconds_by_file[path] = float(np.fromfile(path, _SECONDS, 1, offset=offset)[0])


def features_s(tables: Iterable[NDArray[Any] | None]) -> float:
    """Return the time of all files in these tables of `FeatureCosts`. Each file counts once."""
    costs = np.concatenate([np.empty(0, _COST), *(one for one in tables if one is not None)])
    _, firsts = np.unique(costs["file"], return_index=True)
    return float(costs["seconds"][firsts].sum(dtype=float))
