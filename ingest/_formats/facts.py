"""What each format's module learns about a file before MNE reads its samples."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError
from szcorpus._text.decoding import (
    UnreadableError,
    placeholder_message,
    printable,
    read_text,
    why_missing,
)
from szcorpus._text.numbers import parse_number
from szcorpus.ingest._edf.file import Annotation, Edf
from szcorpus.ingest._formats.opening import Opening


class Break(NamedTuple):
    """The recording stops before the sample `stop`, and continues at the sample `resume`."""

    stop: int
    resume: int
    start_time: datetime | None
    """The time of the sample `resume`."""


@dataclass
class FileFacts:
    opening: Opening
    sample_files: list[Path]
    labels: list[str] = field(default_factory=list)
    """The channel labels. Empty if MNE reads them correctly."""
    units: list[str] = field(default_factory=list)
    """The units of the values that MNE returns. Empty if they are all in volts."""
    corrections: list[float] = field(default_factory=list)
    """What to multiply each channel by. Empty if MNE reads every gain correctly."""
    start_time: datetime | None = None
    marks: list[Annotation] | None = None
    """None if the recording has no file or section for marks."""
    damage: str | None = None
    """Why some marks may be lost."""
    breaks: list[Break] = field(default_factory=list)
    actual: int | None = None
    """The samples per channel on disk, for formats in which MNE trusts the header's count."""
    declared: int | None = None
    """The header's count of samples, for formats in which MNE trusts the file's size."""


class SignalFormat(NamedTuple):
    name: str
    pattern: str
    """A regular expression for the name of a recording's main file."""
    describe: Callable[[Edf], FileFacts]
    companions: Callable[[Path], list[Path]]
    """Returns the recording's other files."""
    is_main_file: Callable[[Path], bool] = lambda path: True
    complete: Callable[[Edf, FileFacts, Any, list[str]], None] | None = None
    """Adds more facts from MNE's `Raw` and from MNE's warnings."""


def sibling(path: Path, ending: str) -> Path | None:
    """Return the file with the same name and this ending, in upper or lower case."""
    spellings = (ending.lower(), ending.upper(), ending.title())
    return next((one for one in map(path.with_suffix, spellings) if os.path.lexists(one)), None)


def find_named(header: Path, name: str) -> Path | None:
    """Return the file that a header names. Look only in the header's folder, and ignore case."""
    name = _file_name(name)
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
    ending = Path(_file_name(name)).suffix
    is_usable = re.fullmatch(r"\.\w+", ending) and ending.lower() != header.suffix.lower()
    return (is_usable and sibling(header, ending)) or sibling(header, usual_ending) or named


def report_other_name(edf: Edf, name: str, part: Path) -> None:
    name = _file_name(name)
    if name and name.lower() != printable(part.name).lower():
        # The name in the header may be the patient's, so the message leaves it out.
        message = f"used {printable(part.name)}, though its header names another file"
        edf.report("warning" if find_named(edf.path, name) else "note", "renamed-part", message)


def _file_name(name: str) -> str:
    return re.split(r"[\\/]", name.strip())[-1]


def part_size(edf: Edf, part: Path) -> int:
    """Return the size of one of a recording's files. Refuse the recording if it is unreadable."""
    shown = printable(part.name)
    try:
        if not part.is_file():
            raise FileNotFoundError
        with part.open("rb") as file:
            cause = placeholder_message(file.read(100))
            size = os.fstat(file.fileno()).st_size
    except FileNotFoundError:
        cause = "not a regular file" if part.exists() else why_missing(part)
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
    if cause:
        raise edf.refusal("unreadable-file", cause if part == edf.path else f"{shown}: {cause}")
    return size


def read_part(edf: Edf, part: Path) -> str:
    part_size(edf, part)
    try:
        return read_text(part, printable(part.name), edf.encoding)
    except SzcorpusError as error:
        code = "unreadable-file" if isinstance(error, UnreadableError) else "bad-header"
        raise edf.refusal(code, str(error)) from None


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


def stated_number(edf: Edf, settings: dict[str, str], key: str, is_signed: bool = False) -> float:
    text = settings.get(key.lower())
    with suppress(ValueError):
        value = parse_number(text or "")
        if 0 < (abs(value) if is_signed else value) < 1e15:
            return value
    stated = "missing" if text is None else f'"{text[:40]}"'
    raise edf.refusal("bad-header", f"its {key} is {stated}, expected a number above 0")
