"""The search for copies, on made-up hashes of 7,000 and of 70,000 recordings."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.measure import Row, medians, scratch, timed
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.copies import CHANNEL_CODES, find_copies, read_hashes
from szcorpus._store.traits import Credit
from szcorpus._store.write_tables import arrow_table, write_folder

SIZES = 7_000, 70_000
HASHES = 200
"""Per recording, as in one of 12 minutes."""
EXCERPT = 10
MOST_RATIO = 12


def hash_table(recordings: int) -> Any:
    """Every hundredth recording has an excerpt of the one before it, and all share one hash."""
    rng = np.random.default_rng(recordings)
    shape = recordings, HASHES
    hashes = rng.integers(0, 1 << 48, shape) * CHANNEL_CODES + rng.integers(0, 19, shape)
    hashes[1::100, :EXCERPT] = hashes[::100, 50 : 50 + EXCERPT]
    hashes[:, -1] = CHANNEL_CODES
    times_s = np.tile(np.arange(HASHES, dtype=np.float32) * 4.5, recordings)
    starts = np.arange(recordings + 1, dtype=np.int32) * HASHES
    columns = {
        "recording_id": [f"d/r{number}" for number in range(recordings)],
        "hashes": pa.ListArray.from_arrays(starts, hashes.reshape(-1)),
        "times_s": pa.ListArray.from_arrays(starts, times_s),
    }
    return arrow_table(schema.SAMPLE_HASHES, columns)


def search(corpus: Path, recordings: int) -> None:
    copies = find_copies(read_hashes(Catalog(corpus), [str(recordings)]))
    if copies is None or len(copies) != recordings // 100:
        raise RuntimeError("the search did not find exactly the planted copies")


def rows() -> Iterator[Row]:
    with scratch() as corpus:
        for recordings in SIZES:
            folder = corpus / "datasets" / str(recordings)
            folder.mkdir(parents=True)
            tables = dict.fromkeys(schema.tables_of("datasets"))
            tables[schema.SAMPLE_HASHES] = hash_table(recordings)
            about: dict[str, Any] = {"parameters": {}, "credit": asdict(Credit())}
            write_folder(folder, folder.name, tables, kind="edf", synthetic=True, **about)
        searches = [partial(search, corpus, recordings) for recordings in SIZES]
        few, many = medians(7, *(partial(timed, one) for one in searches))
    yield Row(
        "Search 70,000 recordings for copies",
        f"{many:.3g} s",
        f"7,000 recordings: {few:.3g} s",
        f"{many / few:.1f}× as long",
        f"≤ {MOST_RATIO}× as long",
        many / few <= MOST_RATIO,
    )
