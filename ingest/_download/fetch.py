"""Fetching one file over HTTP: resumed where it broke off, retried, and checked.

Where one server fails, the next one goes on from the same byte.
"""

import glob
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote, urljoin

import requests

from szcorpus._errors import SzcorpusError
from szcorpus._store.manifest import file_digest, fingerprint
from szcorpus._system.files import rename, write_file, writing
from szcorpus._system.workers import Advance
from szcorpus.ingest._download.asking import (
    UNCOMPRESSED,
    NoAnswerError,
    NotServedError,
    TemporaryError,
    WrongBytesError,
    bytes_in,
    get,
    headers_of,
    read,
    retried,
)
from szcorpus.ingest._download.remote import RemoteFile, Versions, is_signal

T = TypeVar("T")

LARGEST_FILE_BYTES = 64 << 30
SET_ASIDE = ".replaced"
RETRIES_BEFORE_NEXT = 1
"""How often to retry on one server while there is another to try."""


class Fetcher:
    def __init__(self, bases: Sequence[str], retries: int, root: Path) -> None:
        self.bases = list(bases)
        """The servers in the order to try. One that does not answer moves to the end."""
        self.server_errors: list[str] = []
        self._gives_sizes = True
        self.retries = retries
        self.root = root
        self.set_aside: list[str] = []
        self._versions = Versions(root)

    def store(self, name: str, content: bytes) -> None:
        target = self.root / name
        if os.path.lexists(target) and not (target.is_file() and target.read_bytes() == content):
            self._set_aside(target, name)
        if not target.exists():
            write_file(target, content)

    def _set_aside(self, target: Path, name: str) -> None:
        """Move away a file that differs from the release's. It may be somebody's correction."""
        places = (self.root / SET_ASIDE / str(number) / name for number in count(1))
        place = next(place for place in places if not os.path.lexists(place))
        place.parent.mkdir(parents=True, exist_ok=True)
        rename(target, place)
        self.set_aside.append(name)

    def listing(self, name: str, parse: Callable[[bytes, str], T]) -> tuple[bytes, T]:
        """Return a small file and its parsed content. If `parse` fails, try the next server."""

        def attempt(base: str) -> tuple[bytes, T]:
            content = read(urljoin(base, name))
            return content, parse(content, base + name)

        return self._try_servers(name, attempt, None, lambda amount: False)

    def page(self, url: str) -> bytes | None:
        """Return a small file, or None if the server has none or refuses it."""
        try:
            return retried(url, partial(read, url), self.retries, None, lambda amount: False)
        except NotServedError:
            return None

    def describe(self, base: str, name: str) -> RemoteFile | None:
        """Return a file's size and version, or None if the server does not have it."""
        url = base + quote(name)
        headers = retried(url, partial(headers_of, url), self.retries, None, lambda amount: False)
        if headers is None:
            return None
        length = headers.get("Content-Length", "")
        is_plain = length.isdecimal() and headers.get("Content-Encoding", "identity") == "identity"
        versions = ((key, headers[key]) for key in ("ETag", "Last-Modified") if key in headers)
        return RemoteFile(None, int(length) if is_plain else None, next(versions, None), base)

    def bytes_on_disk(self, name: str, file: RemoteFile) -> tuple[int, bool]:
        """Return how much of a file is on disk, and whether it has its final name."""
        target = self.root / name
        if target.is_file() and not self._is_outdated(name, file):
            return target.stat().st_size, True
        return bytes_in(_part_of(target, file)), False

    def _is_outdated(self, name: str, file: RemoteFile) -> bool:
        has_other_size = file.size not in (None, (self.root / name).stat().st_size)
        return has_other_size or (not file.checksum and self._versions.has_changed(name, file))

    def _is_current(self, name: str, file: RemoteFile) -> bool:
        target = self.root / name
        if not target.is_file() or self._is_outdated(name, file):
            return False
        if file.checksum:
            return file.mismatch(target) is None
        # A changed label may keep its file's size, so such small files are fetched and compared.
        return is_signal(name) and file.size is not None

    def size(self, name: str) -> int | None:
        """Return the file's size. A server that once gave none is not asked again."""
        if self._gives_sizes:
            with suppress(requests.RequestException):
                url = self.bases[0] + quote(name)
                response = requests.head(
                    url, headers=UNCOMPRESSED, timeout=30, allow_redirects=True
                )
                length = response.headers.get("Content-Length", "")
                if response.ok and length.isdecimal():
                    return int(length)
        self._gives_sizes = False
        return None

    def file(self, name: str, file: RemoteFile, advance: Advance) -> bool:
        """Fetch a file, unless it is there already; return whether it was fetched.

        It is written under a temporary name until its checksum, or else its size, is right.
        """
        target = self.root / name
        if self._is_current(name, file):
            self._versions.note(name, file)
            advance(1)
            return False
        part = _part_of(target, file)
        reported = 0.0
        target.parent.mkdir(parents=True, exist_ok=True)
        if part.is_symlink():
            part.unlink()
        if not file.checksum:
            _remove_other_parts(target, part)

        def report(share: float) -> None:
            nonlocal reported
            advance(share - reported)
            reported = share

        def attempt(base: str) -> None:
            self._append(base + quote(name), file, part, report)
            if mismatch := file.mismatch(part):
                if bytes_in(part) >= (file.size or 0):  # or else it only broke off
                    part.unlink()
                raise WrongBytesError(mismatch)

        self._try_servers(name, attempt, part, advance, file.server)
        is_new = bool(file.checksum) or not _is_same(target, part)
        if is_new:
            if os.path.lexists(target) and not _is_start_of(target, part):
                self._set_aside(target, name)
            rename(part, target)
        else:
            part.unlink()
        self._versions.note(name, file)
        report(1)
        return is_new

    def _append(
        self, url: str, remote: RemoteFile, part: Path, report: Callable[[float], None]
    ) -> None:
        start = bytes_in(part)
        with get(url, start) as response:
            if response.status_code == 416:  # nothing lies beyond what we have
                return
            if response.status_code != 206:  # the server ignores ranges
                start = 0
            elif not response.headers.get("Content-Range", "").startswith(f"bytes {start}-"):
                part.unlink(missing_ok=True)
                raise TemporaryError("the server sent another range than was asked for")
            elif _has_other_version(response.headers, remote):
                part.unlink(missing_ok=True)
                raise TemporaryError("it changed on the server while it was fetched")
            length = response.headers.get("Content-Length", "")
            total = start + int(length) if length.isdigit() else LARGEST_FILE_BYTES
            with writing(part), part.open("ab" if start else "wb") as file:
                for block in response.iter_content(1 << 16):
                    start += file.write(block)
                    if start > LARGEST_FILE_BYTES:
                        raise SzcorpusError(f"{url}: larger than the limit of 64 GiB")
                    report(min(0.99, start / max(total, 1)))

    def _try_servers(
        self,
        name: str,
        attempt: Callable[[str], T],
        part: Path | None,
        advance: Advance,
        only: str | None = None,
    ) -> T:
        bases = [only] if only else list(self.bases)
        errors = []
        for base in bases:
            retries = self.retries if base == bases[-1] else min(self.retries, RETRIES_BEFORE_NEXT)
            try:
                outcome = retried(base + name, partial(attempt, base), retries, part, advance)
            except SzcorpusError as error:
                errors.append(str(error))
                if isinstance(error, NoAnswerError) and not only:
                    self.bases = [*(other for other in bases if other != base), base]
            else:
                self.server_errors += errors
                return outcome
        raise SzcorpusError("; ".join(errors))


def _part_of(target: Path, file: RemoteFile) -> Path:
    """Return a file's temporary name. If no checksum would show a mix, each version has its own."""
    version = "" if file.checksum else f".{fingerprint([file.size, file.version])[:8]}"
    return target.with_name(f".{target.name}{version}.part")


def _remove_other_parts(target: Path, part: Path) -> None:
    for other in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.part"):
        if other != part:
            other.unlink()


def _has_other_version(headers: Mapping[str, str], file: RemoteFile) -> bool:
    if file.version is None:
        return False
    header, value = file.version
    return headers.get(header, value).strip('"') != value.strip('"')


def _is_start_of(path: Path, whole: Path) -> bool:
    """Return whether `path` is another program's unfinished download of the EDF file `whole`."""
    if path.suffix != ".edf" or path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as first, whole.open("rb") as second:
        while block := first.read(1 << 20):
            if block != second.read(len(block)):
                return False
    return True


def _is_same(path: Path, other: Path) -> bool:
    return path.is_file() and file_digest(path) == file_digest(other)
