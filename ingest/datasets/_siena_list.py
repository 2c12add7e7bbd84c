"""Siena's `Seizures-list-PNxx.txt`: blocks of typed lines, and the clock times in them."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from szcorpus._errors import SzcorpusError
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._source import Source

_HEADING = re.compile(r"seizure ?n?\W{0,3}\d", re.IGNORECASE)
_FILE = re.compile(r"file ?name ?: ?(.*)", re.IGNORECASE)
_TIME = re.compile(r"(registration |seizure )?(start|end) ?time ?:? ?(.*)", re.IGNORECASE)
_CLOCK = re.compile(r"(?<![\d.:])(\d ?\d|\d) ?[.:] ?(\d\d) ?[.:] ?(\d\d)(?![.:,]?\d)", re.ASCII)


class _TimeLine(NamedTuple):
    number: int
    text: str


@dataclass
class ListedSeizure:
    """One seizure's lines. `times` has those for its "start", "end" and "registration"."""

    line: int
    file: str = ""
    inherits_file: bool = False
    has_heading: bool = False
    times: dict[str, _TimeLine] = field(default_factory=dict)


def read_list(text: str, where: str) -> list[ListedSeizure]:
    seizures = [ListedSeizure(1)]
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(raw.split())[:500]
        seizure = seizures[-1]
        begun = "start" in seizure.times or "end" in seizure.times
        if _HEADING.match(line):
            if begun or seizure.has_heading:
                seizure = ListedSeizure(number)
                seizures.append(seizure)
            seizure.line = number
            seizure.has_heading = True
        elif named := _FILE.fullmatch(line):
            if begun:
                seizure = ListedSeizure(number)
                seizures.append(seizure)
            seizure.file = named[1]
        elif timed := _TIME.fullmatch(line):
            key = timed[2].lower()
            if (timed[1] or "").lower() == "registration ":
                if key == "end":
                    continue
                key = "registration"
            if key in seizure.times:
                seizure = ListedSeizure(number)
                seizures.append(seizure)
            seizure.times[key] = _TimeLine(number, timed[3])
    seizures = [s for s in seizures if s.has_heading or s.times.keys() - {"registration"}]
    if not seizures:
        raise SzcorpusError(f'{where}: it has no "Seizure start time:" line')
    for index, seizure in enumerate(seizures):
        if not seizure.file and not index:
            raise SzcorpusError(f'{where}, line {seizure.line}: no "File name:" for this seizure')
        if not seizure.file:
            seizure.file = seizures[index - 1].file
            seizure.inherits_file = True
    return seizures


def read_clock(source: Source, edf: Edf, where: str, seizure: ListedSeizure, key: str) -> int:
    """Return a listed time in seconds after midnight. Of two on a line, the second counts."""
    if key not in seizure.times:
        raise SzcorpusError(f'{where}, line {seizure.line}: this seizure has no "{key} time:" line')
    number, text = seizure.times[key]
    where = f"{where}, line {number}"
    matches = list(_CLOCK.finditer(text))
    times = [".".join(match.groups()) for match in matches]
    rest = _CLOCK.sub("", text)
    if not 1 <= len(times) <= 2 or re.search(r"\d[.:]\d|\b[ap]\.?m\b", rest, re.IGNORECASE):
        raise SzcorpusError(f'{where}: found "{text}", expected a 24-hour time such as 19.58.36')
    written = " or ".join(times)
    guess = times[-1].replace(" ", "")
    file = edf.shown.rpartition("/")[2]
    corrected = source.correct("clock-time", file, written, where, edf.shown)
    if corrected is None and guess != written:
        edf.report("warning", "clock-time", f'{where}: took "{written}" as "{guess}"')
    hours, minutes, seconds = map(int, (corrected or guess).split("."))
    if hours > 24 or minutes > 59 or seconds > 59:
        raise SzcorpusError(f'{where}: found "{text}", which is no time of day')
    return hours % 24 * 3600 + minutes * 60 + seconds


def clock_text(seconds: int) -> str:
    return f"{seconds // 3600:02}.{seconds // 60 % 60:02}.{seconds % 60:02}"
