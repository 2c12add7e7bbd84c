"""Reading a recording's array. Damage is an error that names the recording, never zeros."""

import json
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray

from szcorpus._catalog import REPAIRS
from szcorpus._errors import SzcorpusError
from szcorpus._files import Files
from szcorpus._manifest import digest
from szcorpus._zarr import CHECKSUM_BYTES, METADATA, NO_CHUNK, Layout, shard_key, signal_folder

_SEALED = 0x48674BC7
"""The CRC-32C of any bytes that end in their own CRC-32C."""


class Extent(NamedTuple):
    """Chunks that lie together in a shard; `places` has an offset and a length for each."""

    shard: int
    first_chunk: int
    places: tuple[int, ...]
    start: int
    stop: int


class Signal:
    """One stored array, as integer steps."""

    def __init__(self, files: Files, recording_id: str, folder: str | None = None) -> None:
        self.files = files
        self.recording_id = recording_id
        self.folder = folder or signal_folder(recording_id)
        content = self.read(METADATA)
        self.hash = digest(content)
        try:
            self.layout = Layout.from_json(json.loads(content))
        except ValueError as error:
            raise self.damage(METADATA, f"is damaged: {error}") from None
        self.dtype = np.dtype(self.layout.dtype).newbyteorder("<")
        self.chunk_shape = len(self.layout.channels), self.layout.chunk_samples

    def steps(self, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """The samples from `start` up to `stop`, in `[channel, sample]` pieces."""
        for shard, first, count in self.shards_of(start, stop):
            extent = self.extent(self.index(shard), shard, first, count)
            content = self.read(shard_key(shard), extent.start, extent.stop - extent.start)
            yield from self.decoded(extent, content, extent.start, start, stop)

    def shards_of(self, start: int, stop: int) -> list[tuple[int, int, int]]:
        """Each shard that holds these samples, with the first chunk in it and how many."""
        size, per_shard, found = self.layout.chunk_samples, self.layout.shard_chunks, []
        chunk, end = start // size, -(-stop // size) if stop > start else 0
        while chunk < end:
            shard, first = divmod(chunk, per_shard)
            found.append((shard, first, min(per_shard - first, end - chunk)))
            chunk += found[-1][2]
        return found

    def index(self, shard: int) -> bytes:
        """The shard's index: an offset and a length, of 8 bytes each, per chunk."""
        size = 16 * self.layout.shard_chunks + CHECKSUM_BYTES
        content = self.read(shard_key(shard), -size)
        if len(content) != size or google_crc32c.value(content) != _SEALED:
            raise self.damage(shard_key(shard), "is cut short or has a damaged index")
        return content

    def extent(self, index: bytes, shard: int, first: int, count: int) -> Extent:
        places = struct.unpack_from(f"<{2 * count}Q", index, 16 * first)
        last = max(offsets := places[::2])
        if last == NO_CHUNK:
            raise self.damage(shard_key(shard), "lacks a chunk")
        stop = last + places[2 * offsets.index(last) + 1]
        return Extent(shard, shard * self.layout.shard_chunks + first, places, min(offsets), stop)

    def decoded(
        self, extent: Extent, content: bytes, base: int, start: int, stop: int
    ) -> Iterator[NDArray[Any]]:
        """The extent's share of the samples, from `content`, which begins at the byte `base`."""
        size, places = self.layout.chunk_samples, extent.places
        at = extent.first_chunk * size
        for i in range(0, len(places), 2):
            packed = content[places[i] - base : places[i] - base + places[i + 1]]
            steps = np.empty(self.chunk_shape, self.dtype)
            # Bytes 4 to 8 of a Blosc frame give its decoded size.
            fits = int.from_bytes(packed[4:8], "little") == steps.nbytes
            if google_crc32c.value(packed) != _SEALED or not fits:
                where = f"fails its checksum in the chunk at {at / self.layout.rate_hz:g} s"
                raise self.damage(shard_key(extent.shard), where)
            blosc.decompress(packed, steps)
            yield steps[:, max(0, start - at) : stop - at]
            at += size

    def check_hashes(self) -> None:
        for shard, expected in enumerate(self.layout.shard_hashes):
            if digest(self.read(shard_key(shard))) != expected:
                raise self.damage(shard_key(shard), "differs from what was stored")

    def damage(self, key: str, what: str) -> SzcorpusError:
        path = self.files.shown(f"{self.folder}/{key}")
        return SzcorpusError(f"{self.recording_id}: {path} {what}; {REPAIRS['datasets']}")

    def read(self, key: str, start: int = 0, size: int | None = None) -> bytes:
        try:
            return self.files.read(f"{self.folder}/{key}", start, size)
        except FileNotFoundError:
            raise self.damage(key, "is missing") from None
        except OSError as error:
            raise self.damage(key, f"cannot be read ({error.strerror or error})") from None
