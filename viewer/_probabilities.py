"""Reads any seconds of a run's probabilities quickly, without holding them all in memory."""

import tempfile
import threading
import weakref
from collections import defaultdict
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog

_IN_MEMORY_BYTES = 8 << 20
_VALUES_AT_ONCE = 1 << 18
_FOOTER_BYTES = 1 << 16
_VALUE_BYTES = 4


class _Stretch(NamedTuple):
    start_s: int
    stop_s: int
    offset: int
    """The number of values before it in the file."""


class ProbabilityFile:
    """A run's probabilities, decoded once.

    Parquet cannot give one row without decoding those before it. So the values of a large run go
    to a temporary file, which has no name and is gone when it is closed or the process ends.
    """

    def __init__(self, catalog: Catalog, run: str) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._stretches: dict[str, list[_Stretch]] = defaultdict(list)
        content = catalog.table_bytes(schema.PROBABILITIES, run)
        table = pq.ParquetFile(pa.BufferReader(content))
        columns = ["recording_id", "start_s", "probabilities"]
        for batch in table.iter_batches(_batch_size(table), columns=columns, use_threads=False):
            self._append(batch)
        pa.default_memory_pool().release_unused()

    def _append(self, batch: Any) -> None:
        offset = self._file.tell() // _VALUE_BYTES
        lists = batch["probabilities"]
        columns = batch["recording_id"], batch["start_s"], lists.value_lengths()
        for name, start_s, length in zip(*(one.to_pylist() for one in columns), strict=True):
            self._stretches[name].append(_Stretch(start_s, start_s + length, offset))
            offset += length
        self._file.write(lists.flatten().to_numpy(zero_copy_only=False).tobytes())

    def has(self, recording_id: str) -> bool:
        return recording_id in self._stretches

    def read(self, recording_id: str, seconds: range) -> NDArray[np.float32]:
        """Return the probability of each of these seconds, or NaN where there is none."""
        values = np.full(len(seconds), np.nan, np.float32)
        for stretch in self._stretches.get(recording_id, ()):
            start = max(stretch.start_s, seconds.start)
            stop = min(stretch.stop_s, seconds.stop)
            if start < stop:
                with self._lock:
                    self._file.seek((stretch.offset + start - stretch.start_s) * _VALUE_BYTES)
                    content = self._file.read((stop - start) * _VALUE_BYTES)
                place = slice(start - seconds.start, stop - seconds.start)
                values[place] = np.frombuffer(content, np.float32)
        return values


def _batch_size(table: Any) -> int:
    """Return how many rows of the average length to decode at once."""
    metadata = table.metadata
    groups = (metadata.row_group(number) for number in range(metadata.num_row_groups))
    values = sum(group.column(group.num_columns - 1).num_values for group in groups)
    return int(max(1, _VALUES_AT_ONCE * metadata.num_rows // max(1, values)))


def has_probabilities(catalog: Catalog, run: str) -> bool:
    """Return whether a run has any. Only the end of the file is read, unless it is damaged."""
    with suppress(OSError, pa.ArrowException):
        footer = catalog.files.read(f"runs/{run}/{schema.PROBABILITIES.file}", -_FOOTER_BYTES)
        return bool(pq.read_metadata(pa.BufferReader(footer)).num_rows)
    content = catalog.table_bytes(schema.PROBABILITIES, run)
    return bool(pq.read_metadata(pa.BufferReader(content)).num_rows)
