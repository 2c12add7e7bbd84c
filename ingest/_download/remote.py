"""What is known of a file on a server, and how a copy on disk is checked against that."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import NamedTuple

from szcorpus._errors import SzcorpusError
from szcorpus._store.manifest import fingerprint
from szcorpus._system.files import writing

VERSIONS = ".versions.jsonl"


class RemoteFile(NamedTuple):
    checksum: str | None = None
    """Its SHA-256 or MD5 sum."""
    size: int | None = None
    version: tuple[str, str] | None = None
    """The name and value of an HTTP header that changes with the content, such as its ETag."""
    server: str | None = None
    """The only server to take it from, as no checksum would show that another's copy differs."""

    def mismatch(self, path: Path) -> str | None:
        """Return how a copy differs from this file, as far as that can be told."""
        if self.checksum:
            algorithm = "md5" if len(self.checksum) == 32 else "sha256"
            with path.open("rb") as file:
                actual = hashlib.file_digest(file, algorithm).hexdigest()
            return None if actual == self.checksum.lower() else "its checksum is wrong"
        size = path.stat().st_size
        if self.size not in (None, size):
            return f"it has {size:,} bytes, and the server announced {self.size:,}"
        return None


class Versions:
    """The version of each file that was fetched without a checksum.

    A line is added for each file, so that a download that is killed loses none.
    """

    def __init__(self, root: Path) -> None:
        self._path = root / VERSIONS
        self._lock = Lock()
        self._noted: dict[str, tuple[str, str]] = {}
        for line in self._path.read_bytes().splitlines() if self._path.is_file() else ():
            with suppress(ValueError, TypeError):
                name, server, version = json.loads(line)
                self._noted[name] = (server, version)

    def has_changed(self, name: str, file: RemoteFile) -> bool:
        """Return whether the same server had another version when the file was fetched."""
        server, version = _hashes(file)
        noted_server, noted_version = self._noted.get(name, (None, None))
        return noted_server == server and noted_version != version

    def note(self, name: str, file: RemoteFile) -> None:
        if file.checksum or self._noted.get(name) == _hashes(file):
            return
        with self._lock, writing(self._path), self._path.open("a", encoding="ascii") as lines:
            lines.write(f"\n{json.dumps([name, *_hashes(file)])}")


def _hashes(file: RemoteFile) -> tuple[str, str]:
    """Return hashes of the version and of the server, whose address may hold a password."""
    return fingerprint(file.server)[:16], fingerprint(file.version)[:16]


def is_signal(name: str) -> bool:
    return name.lower().endswith(".edf")


def is_web_page(content: bytes) -> bool:
    """Return whether this is HTML, with which some servers answer for a file that they lack."""
    return re.match(rb"(?i)\s*<(!doctype html|html)", content) is not None


def check_path(name: str, where: str, root: Path) -> None:
    is_odd = re.search(r"[\\:\x00-\x1f]", name) or {"", ".", ".."} & set(name.split("/"))
    if is_odd or not (root / name).parent.resolve().is_relative_to(root.resolve()):
        raise SzcorpusError(f'{where}: the path "{name}" would leave {root}')
