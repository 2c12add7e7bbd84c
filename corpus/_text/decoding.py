"""Text files as people save them: any common encoding, any line end."""

import codecs
import os
import re
import stat
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from szcorpus._errors import SzcorpusError

LARGEST_TEXT_BYTES = 1 << 30

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_PLACEHOLDER = re.compile(rb"(\.\./)*(\.git)?/annex/objects/|(?P<lfs>version https://git-lfs)")
_ANNEX = "it is a git-annex stand-in; fetch its content with `datalad get` or `git annex get`"
_LFS = "it is a Git LFS stand-in; fetch its content with `git lfs pull`"
_FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0) | getattr(os, "O_NONBLOCK", 0)


class UnreadableError(SzcorpusError):
    """The system could not read a file, so nothing is known about its content."""


def read_bytes(path: str | os.PathLike[str], shown: str) -> bytes:
    """Read a whole file without a buffer, because scoring opens thousands of small files."""
    try:
        descriptor = os.open(path, _FLAGS)
        try:
            status = os.fstat(descriptor)
            if not stat.S_ISREG(status.st_mode):
                raise SzcorpusError(f"{shown}: not a regular file")
            if status.st_size > LARGEST_TEXT_BYTES:
                raise SzcorpusError(f"{shown}: larger than the limit of 1 GiB for a text file")
            content = os.read(descriptor, status.st_size)
            while len(content) < status.st_size and (more := os.read(descriptor, status.st_size)):
                content += more
            return content
        finally:
            os.close(descriptor)
    except FileNotFoundError:
        kind = UnreadableError if os.path.lexists(path) else SzcorpusError
        raise kind(f"{shown}: {why_missing(path)}") from None
    except OSError as error:
        raise UnreadableError(f"{shown}: cannot be read ({error.strerror})") from None


def why_missing(path: str | os.PathLike[str]) -> str:
    if not Path(path).is_symlink():
        return "the file is missing"
    if "annex/objects/" in Path(path).readlink().as_posix():
        return _ANNEX
    return "it is a link to a file that is missing"


def placeholder_message(content: bytes) -> str | None:
    """Return the message for a git-annex or LFS placeholder, or None for a real file."""
    match = _PLACEHOLDER.match(content)
    return match and (_LFS if match["lfs"] else _ANNEX)


def read_text(
    path: str | os.PathLike[str], shown: str | None = None, encoding: str | None = None
) -> str:
    """Return the file's text with plain line ends. `shown` names the file in errors."""
    shown = shown or os.fspath(path)
    return decode(read_bytes(path, shown), shown, encoding)


def decode(content: bytes, shown: str, encoding: str | None = None) -> str:
    """Decode a text file. `encoding` is used only if the file is not Unicode."""
    if content.startswith((b".", b"/", b"version h")) and (cause := placeholder_message(content)):
        raise SzcorpusError(f"{shown}: {cause}")
    try:
        wide = _wide_encoding(content)
        text = content.decode(wide) if wide else decode_narrow(content, encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise SzcorpusError(
            f"{shown}: not a text file; if it is a spreadsheet, save it as tab-separated text"
        )
    if not text.isascii():  # joined files have byte-order marks in the middle
        text = text.replace("\ufeff", "").replace("\u200b", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a")


def decode_narrow(content: bytes, encoding: str | None = None) -> str:
    """Decode as UTF-8, else as `encoding`, else as Latin-1, which keeps all ASCII as it is."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode(encoding or "latin-1", "replace")


def encoding_of(content: bytes) -> str:
    """Return the encoding that `decode` uses. It reads a byte-order mark as a character."""
    try:
        content.decode()
    except UnicodeDecodeError:
        return _wide_encoding(content) or "latin-1"
    return _wide_encoding(content) or "utf-8"


def _wide_encoding(content: bytes) -> str | None:
    if b"\0" not in content:
        return None
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    for half, encoding in ((content[1::2], "utf-16-le"), (content[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return encoding
    return None


def printable(name: str) -> str:
    """Return a file name that Parquet and a terminal can hold, whatever its bytes."""
    return name if name.isascii() else decode_narrow(os.fsencode(name))


def normalized(name: str) -> str:
    """macOS and editors may spell one accented letter in two ways."""
    return unicodedata.normalize("NFC", name)


def as_list(names: object) -> list[str]:
    """Return the names in a collection, or in a text with commas."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = str(names).split(",")
    return [name for part in names if (name := str(part).strip())]
