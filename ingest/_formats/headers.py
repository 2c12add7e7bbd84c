"""Reading the text headers of formats other than EDF, and finding the files that they name."""

import os
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from szcorpus._errors import SzcorpusError
from szcorpus._text.decoding import printable, read_text


def sibling(path: Path, ending: str) -> Path | None:
    """Return the file with the same name and this ending, in upper or lower case."""
    spellings = (ending.lower(), ending.upper(), ending.title())
    return next((one for one in map(path.with_suffix, spellings) if os.path.lexists(one)), None)


def find_named(header: Path, name: str) -> Path | None:
    """Return the file that a header names. Look only in the header's folder, and ignore case."""
    name = file_name(name)
    if not name:
        return None
    with suppress(OSError, ValueError):
        if os.path.lexists(header.parent / name):
            return header.parent / name
        for other in header.parent.iterdir():
            if printable(other.name).lower() == name.lower():
                return other
    return None


def find_part(header: Path, name: str, usual_ending: str) -> Path | None:
    """Find a header's companion file. Prefer the same name, as renaming leaves headers outdated."""
    named = find_named(header, name)
    if named and named.stem.lower() == header.stem.lower() and named != header:
        return named
    ending = Path(file_name(name)).suffix
    is_usable = re.fullmatch(r"\.\w+", ending) and ending.lower() != header.suffix.lower()
    return (is_usable and sibling(header, ending)) or sibling(header, usual_ending) or named


def file_name(name: str) -> str:
    return re.split(r"[\\/]", name.strip())[-1]


def parse_time(text: str, *formats: str) -> datetime | None:
    for time_format in formats:
        with suppress(ValueError):
            return datetime.strptime(text, time_format)
    return None


class Ini:
    """The sections of an INI file. Names of sections and keys are in lower case."""

    def __init__(self, text: str) -> None:
        self.sections: dict[str, list[str]] = {}
        lines = self.sections.setdefault("", [])
        for line in filter(None, map(str.strip, text.split("\n"))):
            if line.startswith("[") and line.endswith("]"):
                lines = self.sections.setdefault(line[1:-1].strip().lower(), [])
            elif not line.startswith(";"):
                lines.append(line)

    @classmethod
    def read_or_empty(cls, header: Path) -> "Ini":
        """Read a header. An unreadable one gives no sections, and planning reports it later."""
        with suppress(SzcorpusError):
            return cls(read_text(header))
        return cls("")

    def settings(self, section: str) -> dict[str, str]:
        pairs = (line.partition("=") for line in self.sections.get(section, ()))
        return {key.strip().lower(): value.strip() for key, equals, value in pairs if equals}
