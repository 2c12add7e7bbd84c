"""Fetching one file over HTTP: resumed where it broke off, retried, and checked.

Where one server fails, the next one goes on from the same byte.
"""

import hashlib
import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote, urljoin

import requests

from szcorpus._errors import SzcorpusError
from szcorpus._system.files import rename, write_file, writing
from szcorpus._system.workers import Advance

T = TypeVar("T")

FIRST_PAUSE_S = 0.5
LONGEST_PAUSE_S = 60
LARGEST_INDEX_BYTES = 16 << 20
LARGEST_FILE_BYTES = 64 << 30
SET_ASIDE = ".replaced"
RETRIES_BEFORE_NEXT = 1
"""How often to retry on one server while there is another to try."""

_UNCOMPRESSED = {"Accept-Encoding": "identity"}


class _TemporaryError(Exception):
    def __init__(self, reason: str, pause: float = 0) -> None:
        super().__init__(reason)
        self.pause = pause


class _WrongBytesError(_TemporaryError):
    """The server works, but this file has the wrong checksum."""


class _NoAnswerError(SzcorpusError):
    """The server fails as a whole, and not only for one file."""


class Fetcher:
    def __init__(self, bases: Sequence[str], retries: int, root: Path) -> None:
        self.bases = list(bases)
        """The servers in the order to try. One that does not answer moves to the end."""
        self.server_errors: list[str] = []
        self._gives_sizes = True
        self.retries = retries
        self.root = root
        self.set_aside: list[str] = []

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
            content = bytearray()
            with self._get(urljoin(base, name), 0) as response:
                for block in response.iter_content(1 << 16):
                    content += block
                    if len(content) > LARGEST_INDEX_BYTES:
                        raise SzcorpusError(f"{base}{name}: too large for an index file")
            return bytes(content), parse(bytes(content), base + name)

        return self._try_servers(name, attempt, None, lambda amount: False)

    def bytes_on_disk(self, name: str) -> tuple[int, bool]:
        """Return how much of a file is on disk, and whether it has its final name."""
        target = self.root / name
        for path in (target, _part_of(target)):
            if path.is_file():
                return path.stat().st_size, path == target
        return 0, False

    def size(self, name: str) -> int | None:
        """Return the file's size. A server that once gave none is not asked again."""
        if self._gives_sizes:
            with suppress(requests.RequestException):
                url = self.bases[0] + quote(name)
                response = requests.head(
                    url, headers=_UNCOMPRESSED, timeout=30, allow_redirects=True
                )
                length = response.headers.get("Content-Length", "")
                if response.ok and length.isdecimal():
                    return int(length)
        self._gives_sizes = False
        return None

    def file(self, name: str, digest: str, advance: Advance) -> bool:
        """Fetch a file, unless it is there already; return whether it was fetched.

        It is written under a temporary name until its checksum is right.
        """
        target = self.root / name
        if target.is_file() and _has_checksum(target, digest):
            advance(1)
            return False
        part = _part_of(target)
        reported = 0.0
        target.parent.mkdir(parents=True, exist_ok=True)
        if part.is_symlink():
            part.unlink()

        def report(share: float) -> None:
            nonlocal reported
            advance(share - reported)
            reported = share

        def attempt(base: str) -> None:
            self._append(base, name, part, report)
            if not _has_checksum(part, digest):
                part.unlink()
                raise _WrongBytesError("its checksum is wrong")

        self._try_servers(name, attempt, part, advance)
        if os.path.lexists(target) and not _is_start_of(target, part):
            self._set_aside(target, name)
        rename(part, target)
        report(1)
        return True

    def _append(self, base: str, name: str, part: Path, report: Callable[[float], None]) -> None:
        start = _bytes_in(part)
        with self._get(base + quote(name), start) as response:
            if response.status_code == 416:  # nothing lies beyond what we have
                return
            if response.status_code != 206:  # the server ignores ranges
                start = 0
            elif not response.headers.get("Content-Range", "").startswith(f"bytes {start}-"):
                part.unlink(missing_ok=True)
                raise _TemporaryError("the server sent another range than was asked for")
            length = response.headers.get("Content-Length", "")
            total = start + int(length) if length.isdigit() else LARGEST_FILE_BYTES
            with writing(part), part.open("ab" if start else "wb") as file:
                for block in response.iter_content(1 << 16):
                    start += file.write(block)
                    if start > LARGEST_FILE_BYTES:
                        raise SzcorpusError(f"{base}{name}: larger than the limit of 64 GiB")
                    report(min(0.99, start / max(total, 1)))

    def _get(self, url: str, start: int) -> requests.Response:
        headers = dict(_UNCOMPRESSED)
        if start:
            headers["Range"] = f"bytes={start}-"
        response = requests.get(url, headers=headers, stream=True, timeout=30)
        if response.ok or (start and response.status_code == 416):
            return response
        response.close()
        answer = f"the server answered {response.status_code} {response.reason}"
        if response.status_code < 500 and response.status_code not in (408, 429):
            raise SzcorpusError(f"{url}: {answer}")
        asked = response.headers.get("Retry-After", "")
        raise _TemporaryError(answer, int(asked) if asked.isdigit() else 0)

    def _try_servers(
        self, name: str, attempt: Callable[[str], T], part: Path | None, advance: Advance
    ) -> T:
        bases = list(self.bases)
        errors = []
        for base in bases:
            retries = self.retries if base == bases[-1] else min(self.retries, RETRIES_BEFORE_NEXT)
            try:
                outcome = _retried(base + name, partial(attempt, base), retries, part, advance)
            except SzcorpusError as error:
                errors.append(str(error))
                if isinstance(error, _NoAnswerError):
                    self.bases = [*(other for other in bases if other != base), base]
            else:
                self.server_errors += errors
                return outcome
        raise SzcorpusError("; ".join(errors))


def _retried(
    url: str, attempt: Callable[[], T], retries: int, part: Path | None, advance: Advance
) -> T:
    """Repeat the attempt until it succeeds. One that gets further than before resets the count."""
    failures = 0
    furthest = _bytes_in(part)
    while True:
        try:
            return attempt()
        except (_TemporaryError, requests.RequestException) as error:
            if _bytes_in(part) > furthest:
                failures = 0
                furthest = _bytes_in(part)
                continue
            failures += 1
            if failures > retries:
                reason = error if isinstance(error, _TemporaryError) else type(error).__name__
                tries = f"{failures} {'try' if failures == 1 else 'tries'}"
                kind = SzcorpusError if isinstance(error, _WrongBytesError) else _NoAnswerError
                raise kind(f"{url}: {reason}, after {tries}") from None
            pause = max(FIRST_PAUSE_S * 2 ** (failures - 1), getattr(error, "pause", 0))
        until = time.monotonic() + min(pause, LONGEST_PAUSE_S)
        while (left := until - time.monotonic()) > 0:
            advance(0)  # raises if the download was interrupted
            time.sleep(min(left, 0.1))


def _bytes_in(part: Path | None) -> int:
    return part.stat().st_size if part and part.exists() else 0


def _part_of(target: Path) -> Path:
    return target.with_name(f".{target.name}.part")


def _is_start_of(path: Path, whole: Path) -> bool:
    """Return whether `path` is another program's unfinished download of the EDF file `whole`."""
    if path.suffix != ".edf" or path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as first, whole.open("rb") as second:
        while block := first.read(1 << 20):
            if block != second.read(len(block)):
                return False
    return True


def _has_checksum(path: Path, digest: str) -> bool:
    algorithm = "md5" if len(digest) == 32 else "sha256"
    with path.open("rb") as file:
        return hashlib.file_digest(file, algorithm).hexdigest() == digest.lower()
