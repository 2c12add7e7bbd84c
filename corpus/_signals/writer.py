"""Writing arrays into a draft folder, so that a rerun writes only those that have changed."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import google_crc32c
import numcodecs.blosc as blosc
import numpy as np
import xxhash
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError
from szcorpus._signals.layout import (
    CHECKSUM_BYTES,
    COMPRESSION_LEVEL,
    GROUP,
    METADATA,
    NO_CHUNK,
    SIGNALS,
    Layout,
    shard_key,
)
from szcorpus._signals.reader import Signal
from szcorpus._store.location import Files
from szcorpus._store.manifest import json_bytes
from szcorpus._system.files import link_tree, remove, rename
from szcorpus._system.workers import Advance

_WRITTEN_AT_ONCE = 32
_COPIED_AT_ONCE_BYTES = 1 << 19
"""Each copy releases the GIL, and taking it back from another thread costs more than a chunk."""


class TooWideError(Exception):
    """A value does not fit the integer type."""


def write_narrowest(
    folder: Path,
    layout: Layout,
    blocks_for: Callable[[Layout], Iterable[NDArray[Any]]],
    origin: Callable[[], str] | None = None,
) -> bool:
    """Write int16, or start again with int32 if a value is too wide. Return whether either fit."""
    for dtype in ("int16", "int32"):
        layout = replace(layout, dtype=dtype)
        remove(folder)
        with suppress(TooWideError):
            write_signal(folder, layout, blocks_for(layout), origin)
            return True
    return False


def write_signal(
    folder: Path,
    layout: Layout,
    blocks: Iterable[NDArray[Any]],
    origin: Callable[[], str] | None = None,
) -> None:
    """Store `[channel, sample]` blocks. `zarr.json` is written last, to mark it as complete.

    `origin` gives the layout's origin, if that is known only after the last block.
    """
    chunks = _chunks(blocks, layout)
    hashes = []
    for shard in range(layout.shards):
        path = folder / shard_key(shard)
        path.parent.mkdir(parents=True, exist_ok=True)
        hashes.append(_write_shard(path, islice(chunks, layout.shard_chunks), layout))
    if next(chunks, None) is not None:
        raise RuntimeError(f"{folder}: more samples came than the {layout.samples} declared")
    layout = replace(
        layout, shard_hashes=tuple(hashes), origin=origin() if origin else layout.origin
    )
    (folder / METADATA).write_bytes(json_bytes(layout.to_json()))


def _chunks(blocks: Iterable[NDArray[Any]], layout: Layout) -> Iterator[NDArray[Any]]:
    """Yield each chunk, in a buffer that is used again. Zeros pad the last one."""
    rows, size = len(layout.channels), layout.chunk_samples
    dtype = np.dtype(layout.dtype).newbyteorder("<")
    most = max(1, _COPIED_AT_ONCE_BYTES // (rows * size * dtype.itemsize))
    chunks = np.empty((most, rows, size), dtype)
    first = chunks[0]
    filled = total = 0
    for block in blocks:
        total += block.shape[1]
        while block.shape[1]:
            if not filled and (count := min(block.shape[1] // size, most)):
                part = block[:, : count * size]
                chunks[:count] = part.reshape(rows, count, size).swapaxes(0, 1)
                yield from chunks[:count]
            else:
                part = block[:, : size - filled]
                first[:, filled : filled + part.shape[1]] = part
                filled = (filled + part.shape[1]) % size
                if not filled:
                    yield first
            block = block[:, part.shape[1] :]
    if total != layout.samples:
        raise RuntimeError(f"{total} samples came for an array of {layout.samples}")
    if filled:
        first[:, filled:] = 0
        yield first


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


def clear_earlier_attempt(draft: Path) -> None:
    """Remove what an interrupted run left in the draft, except the finished arrays."""
    (draft / SIGNALS).mkdir(exist_ok=True)
    for path in [*draft.iterdir(), *(draft / SIGNALS).glob(".*")]:
        if path.name != SIGNALS:
            remove(path)


def stems_to_keep(draft: Path, live: Path, live_fits: bool) -> set[str]:
    """Return the names of the existing arrays, which will probably not be written again."""
    folders = [draft / SIGNALS, live / SIGNALS] if live_fits else [draft / SIGNALS]
    return {path.name for folder in folders if folder.is_dir() for path in folder.iterdir()}


def keep_or_write(
    live: Path, draft: Path, stem: str, origin: str, write: Callable[[Path], None], advance: Advance
) -> tuple[Signal, bool]:
    """Reuse an intact array of this origin from `draft` or `live`, or else call `write`.

    Return the array, and whether it is new.
    """
    folder = draft / SIGNALS / stem
    if signal := _reusable(draft, stem, origin, advance):
        return signal, False
    if signal := _reusable(live, stem, origin, advance):
        remove(folder)
        link_tree(live / SIGNALS / stem, folder)
        return signal, False
    return write_anew(draft, stem, write), True


def stored_origins(live: Path, draft: Path, stem: str) -> set[str]:
    """Return the origins for which `keep_or_write` may find an array."""
    origins = set()
    for folder in (draft, live):
        if (folder / SIGNALS / stem).exists():
            with suppress(SzcorpusError):
                origins.add(_open(folder, stem).layout.origin)
    return origins


def write_anew(draft: Path, stem: str, write: Callable[[Path], None]) -> Signal:
    """Call `write` with a new folder, which then replaces any array of this name in `draft`."""
    folder = draft / SIGNALS / stem
    # Write into a unique folder, since a cluster may run the same job twice at once.
    attempt = folder.with_name(f".{os.urandom(8).hex()}")
    write(attempt)
    remove(folder)
    rename(attempt, folder)
    return _open(draft, stem)


def finish_signals(draft: Path, stems: Collection[str]) -> None:
    """Remove every array that is not among `stems`, and write the group's metadata."""
    for path in (draft / SIGNALS).iterdir():
        if path.name not in stems:
            remove(path)
    (draft / SIGNALS / METADATA).write_bytes(json_bytes(GROUP))


def _open(folder: Path, stem: str) -> Signal:
    return Signal(Files(folder), stem, f"{SIGNALS}/{stem}")


def _reusable(folder: Path, stem: str, origin: str, advance: Advance) -> Signal | None:
    with suppress(SzcorpusError):
        signal = _open(folder, stem)
        if signal.layout.origin == origin:
            signal.check_hashes(lambda: advance(0))
            return signal
    return None
