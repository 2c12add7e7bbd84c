"""Reading a recording's array. Damage is an error that names the recording, never zeros."""

import json
import struct
from collections.abc import Iterator
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray

from szcorpus._catalog import REPAIRS
from szcorpus._errors import SzcorpusError
from szcorpus._files import Files
from szcorpus._manifest import digest
from szcorpus._zarr import CHECKSUM_BYTES, METADATA, NO_CHUNK, Layout, shard_key, signal_folder


class Signal:
    """One stored array, as integer steps."""

    def __init__(self, files: Files, recording_id: str, folder: str | None = None) -> None:
        self.files = files
        self.recording_id = recording_id
        self.folder = folder or signal_folder(recording_id)
        content = self._read(METADATA)
        self.hash = digest(content)
        try:
            self.layout = Layout.from_json(json.loads(content))
        except ValueError as error:
            raise self.damage(METADATA, f"is damaged: {error}") from None
        self.dtype = np.dtype(self.layout.dtype).newbyteorder("<")

    def steps(self, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """The samples from `start` up to `stop`, in `[channel, sample]` pieces."""
        size, per_shard = self.layout.chunk_samples, self.layout.shard_chunks
        chunk, end = start // size, -(-stop // size) if stop > start else 0
        while chunk < end:
            shard, first = divmod(chunk, per_shard)
            count = min(per_shard - first, end - chunk)
            index = self.index(shard)
            entries = list(struct.iter_unpack("<QQ", index[16 * first : 16 * (first + count)]))
            if any(offset == NO_CHUNK for offset, _ in entries):
                raise self.damage(shard_key(shard), "lacks a chunk")
            base = min(offset for offset, _ in entries)
            content = self._read(shard_key(shard), base, max(map(sum, entries)) - base)
            for offset, length in entries:
                steps = np.empty((len(self.layout.channels), size), self.dtype)
                self.decode(content[offset - base : offset - base + length], chunk, steps)
                yield steps[:, max(0, start - chunk * size) : stop - chunk * size]
                chunk += 1

    def index(self, shard: int) -> bytes:
        """The shard's index: an offset and a length, of 8 bytes each, per chunk."""
        size = 16 * self.layout.shard_chunks + CHECKSUM_BYTES
        content = self._read(shard_key(shard), -size)
        index = _unsealed(content)
        if index is None or len(content) != size:
            raise self.damage(shard_key(shard), "is cut short or has a damaged index")
        return index

    def decode(self, content: bytes, chunk: int, out: NDArray[Any]) -> None:
        packed = _unsealed(content)
        # Bytes 4 to 8 of a Blosc frame give its decoded size.
        if packed is None or int.from_bytes(packed[4:8], "little") != out.nbytes:
            second = chunk * self.layout.chunk_samples / self.layout.rate_hz
            key = shard_key(chunk // self.layout.shard_chunks)
            raise self.damage(key, f"fails its checksum in the chunk at {second:g} s")
        blosc.decompress(packed, out)

    def check_hashes(self) -> None:
        for shard, expected in enumerate(self.layout.shard_hashes):
            if digest(self._read(shard_key(shard))) != expected:
                raise self.damage(shard_key(shard), "differs from what was stored")

    def damage(self, key: str, what: str) -> SzcorpusError:
        path = self.files.shown(f"{self.folder}/{key}")
        return SzcorpusError(f"{self.recording_id}: {path} {what}; {REPAIRS['datasets']}")

    def _read(self, key: str, start: int = 0, size: int | None = None) -> bytes:
        try:
            return self.files.read(f"{self.folder}/{key}", start, size)
        except FileNotFoundError:
            raise self.damage(key, "is missing") from None
        except OSError as error:
            raise self.damage(key, f"cannot be read ({error.strerror or error})") from None


def _unsealed(content: bytes) -> bytes | None:
    body, checksum = content[:-CHECKSUM_BYTES], content[-CHECKSUM_BYTES:]
    sound = body and google_crc32c.value(body) == int.from_bytes(checksum, "little")
    return body if sound else None
