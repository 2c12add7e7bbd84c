"""Writing a recording's array from a stream of blocks."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import google_crc32c
import numcodecs.blosc as blosc
import numpy as np
import xxhash
from numpy.typing import NDArray

from szcorpus._signals.layout import (
    CHECKSUM_BYTES,
    COMPRESSION_LEVEL,
    METADATA,
    NO_CHUNK,
    Layout,
    shard_key,
)
from szcorpus._store.manifest import json_bytes

_WRITTEN_AT_ONCE = 32


def write_signal(folder: Path, layout: Layout, blocks: Iterable[NDArray[Any]]) -> Layout:
    """Store `[channel, sample]` blocks. `zarr.json` is written last, to mark it as complete."""
    chunks = _chunks(blocks, layout)
    hashes = []
    for shard in range(layout.shards):
        path = folder / shard_key(shard)
        path.parent.mkdir(parents=True, exist_ok=True)
        hashes.append(_write_shard(path, islice(chunks, layout.shard_chunks), layout))
    if next(chunks, None) is not None:
        raise RuntimeError(f"{folder}: more samples came than the {layout.samples} declared")
    layout = replace(layout, shard_hashes=tuple(hashes))
    (folder / METADATA).write_bytes(json_bytes(layout.to_json()))
    return layout


def _chunks(blocks: Iterable[NDArray[Any]], layout: Layout) -> Iterator[NDArray[Any]]:
    """Yield the same buffer repeatedly, filled with the next chunk. Zeros pad the last one."""
    size = layout.chunk_samples
    chunk = np.empty((len(layout.channels), size), np.dtype(layout.dtype).newbyteorder("<"))
    filled = total = 0
    for block in blocks:
        total += block.shape[1]
        while block.shape[1]:
            part = block[:, : size - filled]
            block = block[:, size - filled :]
            chunk[:, filled : filled + part.shape[1]] = part
            filled = (filled + part.shape[1]) % size
            if not filled:
                yield chunk
    if total != layout.samples:
        raise RuntimeError(f"{total} samples came for an array of {layout.samples}")
    if filled:
        chunk[:, filled:] = 0
        yield chunk


def _write_shard(path: Path, chunks: Iterable[NDArray[Any]], layout: Layout) -> str:
    encode = _compressed if layout.compressed else np.ndarray.tobytes
    frames = (_with_checksum(encode(chunk)) for chunk in chunks)
    hasher = xxhash.xxh3_128()
    lengths = list[int]()
    with path.open("xb") as file:
        while batch := list(islice(frames, _WRITTEN_AT_ONCE)):
            lengths += map(len, batch)
            file.write(content := b"".join(batch))
            hasher.update(content)
        index = np.full((layout.shard_chunks, 2), NO_CHUNK, "<u8")
        index[: len(lengths)] = np.column_stack([np.cumsum(lengths) - lengths, lengths])
        file.write(content := _with_checksum(index.tobytes()))
        hasher.update(content)
    return hasher.hexdigest()


def _compressed(chunk: NDArray[Any]) -> bytes:
    frame: bytes = blosc.compress(chunk, b"lz4", COMPRESSION_LEVEL, blosc.BITSHUFFLE)
    return frame


def _with_checksum(content: bytes) -> bytes:
    checksum: int = google_crc32c.value(content)
    return content + checksum.to_bytes(CHECKSUM_BYTES, "little")
