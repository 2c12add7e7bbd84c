"""Reads any seconds of a run's probabilities quickly, without holding them all in memory."""

import os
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
_READ_BYTES = 1 << 20
_FOOTER_BYTES = 1 << 16
_VALUE_BYTES = 4


class _DecodedRow(NamedTuple):
    start_s: int
    stop_s: int
    offset: int
    """Where its values start in the file, in bytes."""


class ProbabilityFile:
    """A run's probabilities, decoded once, and only as far as they are needed.

    Parquet cannot give one row without decoding those before it. So a large run is kept in
    temporary files, which have no name and are gone when they are closed or the process ends.
    """

    def __init__(self, catalog: Catalog, run: str) -> None:
        self._lock = threading.Lock()
        self._decoded = self._temporary_file()
        self._stretches: dict[str, list[_DecodedRow]] = defaultdict(list)
        self._rows_decoded = 0
        self._batch: Any = None

        encoded = self._temporary_file()
        content = catalog.table_bytes(schema.PROBABILITIES, run)
        if len(content) > _IN_MEMORY_BYTES:
            encoded.rollover()  # or it would first be copied in memory
        encoded.write(content)
        table = pq.ParquetFile(encoded, buffer_size=_READ_BYTES, pre_buffer=False)
        names = table.read(["recording_id"], use_threads=False)["recording_id"].to_pylist()
        self._last_rows = {name: row for row, name in enumerate(names)}
        columns = ["recording_id", "start_s", "probabilities"]
        self._batches = table.iter_batches(_batch_size(table), columns=columns, use_threads=False)

    def _temporary_file(self) -> "tempfile.SpooledTemporaryFile[bytes]":
        file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def has(self, recording_id: str) -> bool:
        return recording_id in self._last_rows

    def read(self, recording_id: str, seconds: range) -> NDArray[np.float32]:
        """Return the probability of each of these seconds, or NaN where there is none."""
        values = np.full(len(seconds), np.nan, np.float32)
        with self._lock:
            while self._rows_decoded <= self._last_rows.get(recording_id, -1):
                self._decode_batch()
            for stretch in self._stretches.get(recording_id, ()):
                start = max(stretch.start_s, seconds.start)
                stop = min(stretch.stop_s, seconds.stop)
                if start < stop:
                    self._decoded.seek(stretch.offset + (start - stretch.start_s) * _VALUE_BYTES)
                    content = self._decoded.read((stop - start) * _VALUE_BYTES)
                    place = slice(start - seconds.start, stop - seconds.start)
                    values[place] = np.frombuffer(content, np.float32)
        return values

    def _decode_batch(self) -> None:
        """Decode the next rows. If a full disk stops that, the next call tries the same rows."""
        if self._batch is None:
            self._batch = next(self._batches)
        lists = self._batch["probabilities"]
        offset = self._decoded.seek(0, os.SEEK_END)
        self._decoded.write(lists.flatten().to_numpy(zero_copy_only=False).data)
        columns = self._batch["recording_id"], self._batch["start_s"], lists.value_lengths()
        for name, start_s, length in zip(*(one.to_pylist() for one in columns), strict=True):
            self._stretches[name].append(_DecodedRow(start_s, start_s + length, offset))
            offset += length * _VALUE_BYTES
        self._rows_decoded += len(lists)
        self._batch = None
        pa.default_memory_pool().release_unused()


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
