"""Siena's `Seizures-list-PNxx.txt`: blocks of typed lines, and the clock times in them."""

import re
from dataclasses import dataclass, field

from szcorpus._errors import SzcorpusError
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._errata import correct
from szcorpus.ingest._source import Source

_HEADING = re.compile(r"seizure ?n?\W{0,3}\d", re.IGNORECASE)
_FILE = re.compile(r"file ?name ?: ?(.*)", re.IGNORECASE)
_TIME = re.compile(r"(registration |seizure )?(start|end) ?time ?:? ?(.*)", re.IGNORECASE)
_CLOCK = re.compile(r"(?<![\d.:])(\d ?\d|\d) ?[.:] ?(\d\d) ?[.:] ?(\d\d)(?![.:,]?\d)", re.ASCII)


@dataclass
class ListedSeizure:
    """One seizure. `times` holds the number and the text of each line with a time."""

    line: int
    file: str = ""
    inherits_file: bool = False
    has_heading: bool = False
    times: dict[str, tuple[int, str]] = field(default_factory=dict)


def read_list(text: str, where: str) -> list[ListedSeizure]:
    blocks = [ListedSeizure(1)]
    for number, raw in enumerate(text.split("\n"), 1):
        line, block = " ".join(raw.split())[:500], blocks[-1]
        timed, named = _TIME.fullmatch(line), _FILE.fullmatch(line)
        begun = "start" in block.times or "end" in block.times
        if _HEADING.match(line):
            if begun or block.has_heading:
                blocks.append(block := ListedSeizure(number))
            block.line, block.has_heading = number, True
        elif named:
            if begun:
                blocks.append(block := ListedSeizure(number))
            block.file = named[1]
        elif timed:
            key = timed[2].lower()
            if (timed[1] or "").lower() == "registration ":
                if key == "end":
                    continue
                key = "registration"
            if key in block.times:
                blocks.append(block := ListedSeizure(number))
            block.times[key] = number, timed[3]
    blocks = [b for b in blocks if b.has_heading or b.times.keys() - {"registration"}]
    if not blocks:
        raise SzcorpusError(f'{where}: it has no "Seizure start time:" line')
    for index, block in enumerate(blocks):
        if not block.file and not index:
            raise SzcorpusError(f'{where}, line {block.line}: no "File name:" for this seizure')
        if not block.file:
            block.file, block.inherits_file = blocks[index - 1].file, True
    return blocks


def read_clock(source: Source, edf: Edf, where: str, block: ListedSeizure, key: str) -> int:
    """Seconds after midnight. Of two times on a line the second counts."""
    if key not in block.times:
        raise SzcorpusError(f'{where}, line {block.line}: this seizure has no "{key} time:" line')
    number, text = block.times[key]
    where = f"{where}, line {number}"
    matches = list(_CLOCK.finditer(text))
    times = [".".join(match.groups()) for match in matches]
    rest = _CLOCK.sub("", text)
    if not 1 <= len(times) <= 2 or re.search(r"\d[.:]\d|\b[ap]\.?m\b", rest, re.IGNORECASE):
        raise SzcorpusError(f'{where}: found "{text}", expected a 24-hour time such as 19.58.36')
    found, guess = " or ".join(times), times[-1].replace(" ", "")
    corrected = correct(source, "clock-time", edf.shown.rpartition("/")[2], found, where, edf.shown)
    if corrected is None and guess != found:
        edf.report("warning", "clock-time", f'{where}: took "{found}" as "{guess}"')
    hours, minutes, seconds = map(int, (corrected or guess).split("."))
    if hours > 24 or minutes > 59 or seconds > 59:
        raise SzcorpusError(f'{where}: found "{text}", which is no time of day')
    return hours % 24 * 3600 + minutes * 60 + seconds


def clock_text(seconds: int) -> str:
    return f"{seconds // 3600:02}.{seconds // 60 % 60:02}.{seconds % 60:02}"
