"""Cached files end in a checksum, so that a damaged one is made again and never used."""

import os
from pathlib import Path

import xxhash

from szcorpus._store.location import file_state
from szcorpus._system.files import write_file

CHECKSUM_BYTES = 16
_BLOCK_BYTES = 1 << 20

_intact: dict[Path, tuple[int, ...]] = {}
"""The status of each file when it passed. An unchanged file is not hashed again for each fold."""


def append_checksum(draft: Path, name: str) -> None:
    """Append the checksum to a draft that will be renamed to `name`."""
    checksum = _checksum(draft, name, draft.stat().st_size)
    with draft.open("ab") as file:
        file.write(checksum)


def write_with_checksum(path: Path, content: bytes) -> None:
    write_file(path, content + xxhash.xxh3_128_digest(path.name.encode() + content))


def read_intact(path: Path) -> bytes | None:
    """Return the content without its hash, or None if the file is missing or damaged."""
    return path.read_bytes()[:-CHECKSUM_BYTES] if is_intact(path) else None


def is_intact(path: Path) -> bool:
    try:
        status = path.stat()
        state = (*file_state(status), status.st_ctime_ns)
        if _intact.get(path) == state:
            return True
        with path.open("rb") as file:
            file.seek(-CHECKSUM_BYTES, os.SEEK_END)
            stored = file.read()
        if stored != _checksum(path, path.name, status.st_size - CHECKSUM_BYTES):
            return False
    except OSError:  # it is missing, unreadable, or shorter than a hash
        return False
    _intact[path] = state
    return True


def _checksum(path: Path, name: str, size: int) -> bytes:
    """Hash the name and the first `size` bytes. With the name, a renamed file fails the check."""
    hasher = xxhash.xxh3_128(name.encode())
    with path.open("rb") as file:
        for start in range(0, size, _BLOCK_BYTES):
            hasher.update(file.read(min(_BLOCK_BYTES, size - start)))
    return hasher.digest()
