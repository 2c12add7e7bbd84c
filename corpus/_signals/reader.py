"""Reading a recording's array. Damage is an error that names the recording, never zeros."""

import json
import time
from collections.abc import Callable
from typing import Any

import google_crc32c
import numcodecs.blosc as blosc
import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError
from szcorpus._signals.layout import (
    CHECKSUM_BYTES,
    METADATA,
    NO_CHUNK,
    Layout,
    shard_key,
    signal_folder,
)
from szcorpus._store.catalog import repair_advice
from szcorpus._store.location import Files
from szcorpus._store.manifest import digest

# Blosc's threads cannot share so small a chunk, and Blosc spends a tenth of its time finding that
# out. zarr-python turns them off too.
blosc.use_threads = False

_CRC_RESIDUE = 0x48674BC7
"""The CRC-32C of any bytes that end in their own CRC-32C."""


class Signal:
    """One stored array, as integer steps."""

    def __init__(self, files: Files, recording_id: str, folder: str | None = None) -> None:
        self.files = files
        self.recording_id = recording_id
        self.folder = folder or signal_folder(recording_id)
        content = self.read(METADATA)
        self.hash = digest(content)
        self.opened_at = time.monotonic()
        try:
            self.layout = Layout.from_json(json.loads(content))
        except ValueError as error:
            raise self.damage(METADATA, f"is damaged: {error}") from None
        self.dtype = np.dtype(self.layout.dtype).newbyteorder("<")
        self.chunk_shape = len(self.layout.channels), self.layout.chunk_samples
        self._chunk_bytes = self.chunk_shape[0] * self.chunk_shape[1] * self.dtype.itemsize
        self._decoded_size = (self._chunk_bytes % 2**32).to_bytes(4, "little")
        """The chunk's size, as bytes 4 to 8 of a Blosc frame state it."""

    def index(self, shard: int) -> bytes:
        """Return the shard's index: an offset and a length per chunk, of 8 bytes each."""
        size = 16 * self.layout.shard_chunks + CHECKSUM_BYTES
        content = self.read(shard_key(shard), -size)
        if len(content) != size or google_crc32c.value(content) != _CRC_RESIDUE:
            raise self.damage(shard_key(shard), "is cut short or has a damaged index")
        used = min(self.layout.shard_chunks, self.layout.chunks - shard * self.layout.shard_chunks)
        ranges = np.frombuffer(content, "<u8", 2 * used).reshape(-1, 2)
        if (ranges == NO_CHUNK).any():
            raise self.damage(shard_key(shard), "lacks a chunk")
        if (ranges[1:, 0] != ranges[:-1].sum(axis=1)).any():
            raise self.damage(shard_key(shard), "does not have its chunks in order")
        return content

    def decode(self, packed: bytes, chunk: int) -> NDArray[Any]:
        """Check and decompress a chunk. The result is read-only."""
        if google_crc32c.value(packed) == _CRC_RESIDUE:
            if not self.layout.compressed:
                if len(packed) == self._chunk_bytes + CHECKSUM_BYTES:
                    return np.ndarray(self.chunk_shape, self.dtype, packed)
            elif packed[4:8] == self._decoded_size:
                return np.ndarray(self.chunk_shape, self.dtype, blosc.decompress(packed))
        second = chunk * self.layout.chunk_samples / self.layout.rate_hz
        key = shard_key(chunk // self.layout.shard_chunks)
        raise self.damage(key, f"fails its checksum in the chunk at {second:g} s")

    def is_readable(self, shard: int) -> bool:
        """Return whether the shard's index and all its chunks pass their checksums."""
        try:
            ranges = np.frombuffer(self.index(shard)[:-CHECKSUM_BYTES], "<u8").reshape(-1, 2)
        except SzcorpusError:
            return False
        content = self.read(shard_key(shard))
        chunks = (content[at : at + size] for at, size in ranges.tolist() if at != NO_CHUNK)
        return all(google_crc32c.value(chunk) == _CRC_RESIDUE for chunk in chunks)

    def check_unchanged(self) -> None:
        """Raise an error if the array was replaced, since the old scale would not fit it."""
        try:
            is_unchanged = digest(self.files.read(f"{self.folder}/{METADATA}")) == self.hash
        except FileNotFoundError:
            is_unchanged = False
        if not is_unchanged:
            raise SzcorpusError(
                f"{self.recording_id}: its signal has changed since it was opened; if the dataset "
                "was ingested again, open it again, else run `szcorpus verify`"
            )

    def check_hashes(self, before_shard: Callable[[], object] = lambda: None) -> None:
        for shard, expected in enumerate(self.layout.shard_hashes):
            before_shard()
            if digest(self.read(shard_key(shard))) != expected:
                raise self.damage(shard_key(shard), "differs from what was stored")

    def damage(self, key: str, what: str) -> SzcorpusError:
        path = self.files.shown(f"{self.folder}/{key}")
        area = "preprocessed" if self.folder.startswith("preprocessed/") else "datasets"
        advice = repair_advice(self.files, f"{self.folder}/{key}", area)
        return SzcorpusError(f"{self.recording_id}: {path} {what}; {advice}")

    def read(self, key: str, start: int = 0, size: int | None = None) -> bytes:
        try:
            return self.files.read(f"{self.folder}/{key}", start, size)
        except OSError as error:
            raise self.unreadable(key, error) from None

    def unreadable(self, key: str, error: OSError) -> SzcorpusError:
        missing = isinstance(error, FileNotFoundError)
        return self.damage(key, "is missing" if missing else f"cannot be read ({error.strerror})")
