"""Asking a server over HTTP, and asking again while it fails."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import requests

from szcorpus._errors import SzcorpusError
from szcorpus._system.workers import Advance
from szcorpus.ingest._download.remote import is_web_page

T = TypeVar("T")

FIRST_PAUSE_S = 0.5
LONGEST_PAUSE_S = 60
LARGEST_INDEX_BYTES = 16 << 20
UNCOMPRESSED = {"Accept-Encoding": "identity"}


class TemporaryError(Exception):
    def __init__(self, reason: str, pause: float = 0) -> None:
        super().__init__(reason)
        self.pause = pause


class WrongBytesError(TemporaryError):
    """The server works, but this file has the wrong checksum or size."""


class NoAnswerError(SzcorpusError):
    """The server fails as a whole, and not only for one file."""


class NotServedError(SzcorpusError):
    """The server has no such file, or does not give it. Asking again would not help."""


def get(url: str, start: int = 0) -> requests.Response:
    headers = dict(UNCOMPRESSED)
    if start:
        headers["Range"] = f"bytes={start}-"
    response = requests.get(url, headers=headers, stream=True, timeout=30)
    if response.ok or (start and response.status_code == 416):
        return response
    response.close()
    answer = f"the server answered {response.status_code} {response.reason}"
    is_lasting = response.status_code < 500 or response.status_code == 501
    if is_lasting and response.status_code not in (408, 429):
        raise NotServedError(f"{url}: {answer}")
    asked = response.headers.get("Retry-After", "")
    raise TemporaryError(answer, int(asked) if asked.isdigit() else 0)


def read(url: str) -> bytes:
    content = bytearray()
    with get(url) as response:
        for block in response.iter_content(1 << 16):
            content += block
            if len(content) > LARGEST_INDEX_BYTES:
                raise SzcorpusError(f"{url}: too large for an index file")
    return bytes(content)


def headers_of(url: str) -> Mapping[str, str] | None:
    """Return a file's headers, or None if the server lacks it. Not all servers answer HEAD."""
    response = requests.head(url, headers=UNCOMPRESSED, timeout=30, allow_redirects=True)
    if response.status_code == 404:
        return None
    is_html = "html" in response.headers.get("Content-Type", "")
    if response.ok and "Content-Length" in response.headers and not is_html:
        return response.headers
    try:
        with get(url) as response:
            return None if is_web_page(next(response.iter_content(256), b"")) else response.headers
    except NotServedError:  # a bucket that may not be listed answers 403 for what it lacks
        return None


def retried(
    url: str, attempt: Callable[[], T], retries: int, part: Path | None, advance: Advance
) -> T:
    """Repeat the attempt until it succeeds. One that gets further than before resets the count."""
    failures = 0
    furthest = bytes_in(part)
    while True:
        try:
            return attempt()
        except (TemporaryError, requests.RequestException) as error:
            if bytes_in(part) > furthest:
                failures = 0
                furthest = bytes_in(part)
                continue
            failures += 1
            if failures > retries:
                reason = error if isinstance(error, TemporaryError) else type(error).__name__
                tries = f"{failures} {'try' if failures == 1 else 'tries'}"
                kind = SzcorpusError if isinstance(error, WrongBytesError) else NoAnswerError
                raise kind(f"{url}: {reason}, after {tries}") from None
            pause = max(FIRST_PAUSE_S * 2 ** (failures - 1), getattr(error, "pause", 0))
        until = time.monotonic() + min(pause, LONGEST_PAUSE_S)
        while (left := until - time.monotonic()) > 0:
            advance(0)  # raises if the download was interrupted
            time.sleep(min(left, 0.1))


def bytes_in(part: Path | None) -> int:
    return part.stat().st_size if part and part.exists() else 0
