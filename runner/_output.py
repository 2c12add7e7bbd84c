"""The TSV that a submission wrote for one recording."""

import os
import stat
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from szcorpus._annotations.event_file import parse_file
from szcorpus._annotations.events import BACKGROUND
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.vocabulary import TYPES
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._export.annotation_text import COLUMNS
from szcorpus._problems import Problem
from szcorpus._text.decoding import decode

LARGEST_TSV_BYTES = 16 << 20


@dataclass
class Output:
    """A submission's output for one recording, as plain data that a journal can store."""

    duration_s: float | None = None
    events: list[tuple[float, float, float | None]] = field(default_factory=list)
    """Each seizure's onset, duration and confidence."""
    types: dict[str, int] = field(default_factory=dict)
    problems: list[Any] = field(default_factory=list)
    unlike_szcore: str | None = None
    """What szcore-evaluation would need to read it, if anything."""


def read_output(path: Path) -> Output:
    text = _read_safely(path)
    reading = ReadOptions()
    problems: list[Problem] = []
    duration_s, rows = parse_file(text, path.name, reading, problems)
    types = Counter(kind for _, _, kind, _ in rows)
    if types and all(reading.types.is_seizure(kind) is None for kind in types):
        names = first_few(repr(kind[:40]) for kind in sorted(types))
        raise SzcorpusError(f"{path.name} has the event types {names}, expected sz or bckg")
    events = [
        (onset, length, confidence)
        for onset, length, kind, confidence in rows
        if reading.types.is_seizure(kind)
    ]
    return Output(duration_s, events, types, problems, _unlike_szcore(text))


def _read_safely(path: Path) -> str:
    if not os.path.lexists(path):
        contents = first_few(sorted(repr(entry.name) for entry in path.parent.glob("*")), 3)
        raise SzcorpusError(
            f"it did not write OUTPUT, {path.name}; the folder holds {contents or 'nothing'}"
        )
    status = path.lstat()
    if not stat.S_ISREG(status.st_mode):
        raise SzcorpusError(f"{path.name} is a link or a special file, which is not followed")
    if status.st_size > LARGEST_TSV_BYTES:
        raise SzcorpusError(f"{path.name} is larger than the limit of 16 MiB")
    flags = os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
    try:
        with os.fdopen(os.open(path, flags), "rb") as file:
            return decode(file.read(LARGEST_TSV_BYTES), path.name)
    except OSError as error:
        raise SzcorpusError(f"{path.name} cannot be read ({error.strerror})") from None


def _unlike_szcore(text: str) -> str | None:
    """Return what szcore-evaluation needs and the text lacks. It accepts only one spelling."""
    header, *lines = (line.split("\t") for line in text.strip("\n").split("\n"))
    if not set(COLUMNS) <= set(header):
        return f"the columns {', '.join(COLUMNS)}, separated by tabs"
    rows = [dict(zip(header, cells, strict=False)) for cells in lines if any(cells)]
    if not rows:
        return "a row of the type bckg where there is no seizure"
    for row in rows:
        if (kind := row.get("eventType", "")) not in TYPES and kind != BACKGROUND:
            return f'one of its own event types, such as sz or bckg, and not "{kind[:40]}"'
        for column in ("onset", "duration", "recordingDuration"):
            if not _is_number(cell := row.get(column, "")):
                return f'a number for {column} in every row, and not "{cell[:40]}"'
    return None


def _is_number(cell: str) -> bool:
    try:
        return abs(float(cell)) < float("inf")
    except ValueError:
        return False
