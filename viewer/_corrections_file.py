"""Adding and removing rows of a corrections file, which stays in the form that its user saved."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from szcorpus._amend.corrections import FIELDS, corrections_table
from szcorpus._errors import SzcorpusError, UsageError
from szcorpus._system.files import local_path, only_writer, write_file
from szcorpus._text.decoding import decode, encoding_of, read_bytes
from szcorpus._text.delimited import TextTable, is_comment
from szcorpus._text.numbers import number_text
from szcorpus._text.writing import Row, escaped

_LINE_END = re.compile(r"(\r\r\n|\r\n|\r|\n)")
_END_OF_FILE = "\x1a"
_LOCK_PATIENCE_S = 20


class CorrectionsFile:
    """The file on disk. While it is missing, it reads as empty."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.shown = os.fspath(path)
        self.path = local_path(path).absolute()

    @property
    def target(self) -> Path:
        """The file that a link leads to, which is the one to lock and to replace."""
        return Path(os.path.realpath(self.path))

    def check_writable(self) -> None:
        target = self.target
        if not os.path.isdir(target.parent):  # noqa: PTH112 - it does not raise without access
            raise UsageError(f"{self.shown}: there is no folder {target.parent}; make it first")
        if not os.access(target.parent, os.W_OK | os.X_OK):
            raise UsageError(f"{self.shown}: cannot be written, as its folder is read-only")
        if os.path.lexists(target) and not target.is_file():
            raise UsageError(f"{self.shown}: not a regular file; name one such as corrections.csv")
        if target.exists() and not os.access(target, os.W_OK):
            raise UsageError(f"{self.shown}: cannot be written, as it is read-only")

    def read(self) -> bytes:
        return read_bytes(self.path, self.shown) if os.path.lexists(self.target) else b""

    @contextmanager
    def locked(self) -> Iterator[None]:
        self.check_writable()
        busy = f"{self.shown}: another viewer is writing it; try again"
        with only_writer(self.target, busy, _LOCK_PATIENCE_S):
            yield

    def replace(self, old: bytes, new: bytes) -> None:
        """Write the file, unless an editor, which takes no lock, has saved it since it was read."""

        def check() -> None:
            if self.read() != old:
                raise SzcorpusError(f"{self.shown} was being edited; nothing is saved, try again")

        write_file(self.target, new, durable=True, check=check)


class CorrectionsText:
    """One content of the file. Its methods return another content."""

    def __init__(self, content: bytes, shown: str) -> None:
        self.content = content
        self.shown = shown
        self.table = corrections_table(decode(content, shown), shown)
        self._encoding = encoding_of(content)

    def with_rows(self, rows: Sequence[Row]) -> bytes:
        """Return the content with these rows at its end, and with any columns that it lacked."""
        parts, tail = self._parts()
        line_end = parts[1] if len(parts) > 1 else "\n"
        table = self.table
        lines = []
        if table is None:
            delimiter = "\t" if self.shown.lower().endswith(".tsv") else ","
            lines.append(delimiter.join(field.names[0] for field in FIELDS))
            table = TextTable(lines[0], self.shown, FIELDS)
        header = table.header
        if header.delimiter == " ":
            raise SzcorpusError(
                f"{self.shown}: spaces separate its columns, so a cell cannot hold a reason; "
                "save it with commas or tabs"
            )
        missing = [field.names[0] for field in FIELDS if not table.has(field)]
        if missing:
            title = _bare(parts[2 * len(table.preamble)])
            added = "".join(header.delimiter + name for name in missing)
            parts = [part + added if _bare(part) == title else part for part in parts]
        names = {place: field.names[0] for field, place in header.columns.items()}
        columns = [*(names.get(place, "") for place in range(len(header.cells))), *missing]
        for row in rows:
            lines.append(header.delimiter.join(_cell(row.get(name), table) for name in columns))
        if parts[-1].lstrip("\ufeff"):  # the last line has no line end, and will have none
            parts += (line_end + line for line in lines)
        else:
            parts += (line + line_end for line in lines)
        return self._encoded("".join(parts) + tail)

    def without_lines(self, lines: Collection[int]) -> bytes:
        parts, tail = self._parts()
        for line in sorted(lines, reverse=True):
            place = 2 * (line - 1)
            first = place - 1 if place == len(parts) - 1 else place
            del parts[first : first + 2]
        return self._encoded("".join(parts) + tail)

    def _parts(self) -> tuple[list[str], str]:
        """Return the lines and their ends in turn, and the mark with which DOS ends a file."""
        text = self.content.decode(self._encoding)
        body = text.removesuffix(_END_OF_FILE)
        return _LINE_END.split(body), text[len(body) :]

    def _encoded(self, text: str) -> bytes:
        try:
            return text.encode(self._encoding)
        except UnicodeEncodeError as error:
            letter = text[error.start]
            raise SzcorpusError(
                f"{self.shown}: its encoding has no {letter!r}; save it as UTF-8"
            ) from None


def _bare(line: str) -> str:
    return line.replace("\ufeff", "").strip()


def _cell(value: str | float | None, table: TextTable) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        text = escaped(value)
    else:
        text = number_text(value, decimal_comma=table.decimal_comma)
    if table.header.delimiter in text or '"' in text or is_comment(text):
        return '"' + text.replace('"', '""') + '"'
    return text
