"""Text files as people save them: any common encoding, any line end."""

import codecs
import os
import stat
from collections.abc import Iterable

from szcorpus._errors import SzcorpusError

LARGEST_TEXT_BYTES = 1 << 30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0) | getattr(os, "O_NONBLOCK", 0)


def read_bytes(path: str | os.PathLike[str], shown: str) -> bytes:
    """Unbuffered, as scoring opens tens of thousands of small files."""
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
        raise SzcorpusError(f"{shown}: the file is missing") from None
    except OSError as error:
        raise SzcorpusError(f"{shown}: cannot be read ({error.strerror})") from None


def read_text(path: str | os.PathLike[str], shown: str | None = None) -> str:
    """The file's text with `\\n` for line ends. `shown` names the file in errors."""
    shown = shown or os.fspath(path)
    return decode(read_bytes(path, shown), shown)


def decode(content: bytes, shown: str) -> str:
    try:
        text = _decode_wide(content) if b"\0" in content else decode_narrow(content)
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


def decode_narrow(content: bytes) -> str:
    """UTF-8, else Latin-1. Numbers and the names that matter are the same in every code page."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _decode_wide(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    for half, encoding in ((content[1::2], "utf-16-le"), (content[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return content.decode(encoding)
    return decode_narrow(content)


def printable(name: str) -> str:
    """A file name that Parquet and a terminal can hold, whatever bytes it is made of."""
    return name if name.isascii() else decode_narrow(os.fsencode(name))


def as_list(given: object) -> list[str]:
    """Names from a collection, or from a text with commas."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = str(given).split(",")
    return [name for part in given if (name := str(part).strip())]
