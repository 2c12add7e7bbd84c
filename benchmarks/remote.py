"""Random windows from moto's S3 server on loopback, with 20 ms added to each request.

moto runs in this process and copies a whole object for each range, so it limits the throughput.
"""

import time
from collections.abc import Iterator
from unittest import mock

import numpy as np

from benchmarks.inputs import TILED_SIENA, replica
from benchmarks.measure import Row, medians, scratch, timed
from szcorpus._store import location
from szcorpus.ingest import ingest
from szcorpus.loaders import Windows
from tests.support.servers import s3_server, upload

BATCH = 256
DELAY_S = 0.02


def rows() -> Iterator[Row]:
    with scratch() as folder, s3_server() as server:
        ingest("siena", replica(folder, *TILED_SIENA, signal="tiled") / "siena", folder / "corpus")
        windows = Windows(upload(server, folder / "corpus", "bench"), length=4)
        picks = np.random.default_rng(0).choice(len(windows), BATCH, replace=False)
        if not np.array_equal(windows.batch(picks)[0], Windows(folder / "corpus").batch(picks)[0]):
            raise RuntimeError("the windows from S3 differ from the local ones")
        server.requests.clear()  # the shards' indexes are known from here on
        windows.batch(picks)
        size = sum(request[2] for request in server.requests) / 1e6
        work = f"S3, a batch of {BATCH} random 4 s windows"
        yield Row(work, f"{len(server.requests)} requests, {size:.1f} MB")
        server.on_request = lambda: time.sleep(DELAY_S)

        def batch(at_once: int) -> float:
            with mock.patch.object(location, "REQUESTS_AT_ONCE", at_once):
                return timed(lambda: windows.batch(picks))

        ours, serial = medians(3, lambda: batch(location.REQUESTS_AT_ONCE), lambda: batch(1))
        yield Row(
            f"S3, with {DELAY_S * 1000:g} ms added to each request",
            f"{BATCH / ours:,.0f} windows/s",
            f"one request at a time: {BATCH / serial:,.0f} windows/s",
            f"{serial / ours:.1f}×",
        )
