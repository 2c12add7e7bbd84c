"""Windows from S3 on one core, against a server on loopback that waits 20 ms for each request."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.inputs import TILED_SIENA, replica
from benchmarks.measure import Row, faster, medians, one_core, scratch, timed
from benchmarks.object_store import object_store
from szcorpus._store import location
from szcorpus.ingest import ingest
from szcorpus.loaders import Stream, Windows

BATCH = 256
DELAY_S = 0.02

rates = partial(faster, shown=lambda seconds: f"{1 / seconds:,.0f}/s")


def rows() -> Iterator[Row]:
    with scratch() as folder:
        ingest("siena", replica(folder, *TILED_SIENA, signal="tiled") / "siena", folder / "corpus")
        yield from speeds(folder)


def speeds(folder: Path) -> Iterator[Row]:
    with object_store(folder, DELAY_S) as bucket, one_core():
        for step in (1, 4):
            remote = Windows(f"{bucket}/corpus", length=4, step=step)
            local = Windows(folder / "corpus", length=4, step=step)
            if not np.array_equal(next(iter(Stream(remote)))[0], next(iter(Stream(local)))[0]):
                raise RuntimeError("the windows from S3 differ from the local ones")
            ours, from_disk = medians(7, partial(_streamed, remote), partial(_streamed, local))
            work = f"`Stream` from S3, 4 s windows, {step} s step"
            yield rates(work, ours, "from disk", from_disk, 0.4)

        picks = np.random.default_rng(0).choice(len(remote), BATCH, replace=False)

        def batch(at_once: int) -> float:
            with mock.patch.object(location, "REQUESTS_AT_ONCE", at_once):
                return timed(lambda: remote.batch(picks)) / BATCH

        ours, serial = medians(3, partial(batch, location.REQUESTS_AT_ONCE), partial(batch, 1))
        yield rates("Random 4 s windows from S3", ours, "one request at a time", serial)


def _streamed(windows: Windows) -> float:
    return timed(lambda: sum(len(y) for _, y in Stream(windows, BATCH))) / len(windows)
