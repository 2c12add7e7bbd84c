"""NEDC's older `.tse` and `.tse_bi`: a version line, then `start stop label probability` a line."""

import re
from collections.abc import Sequence

from szcorpus._annotations import nedc
from szcorpus._annotations.events import Event, EventFile
from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problem
from szcorpus._text.delimited import TextTable

SUFFIXES = (".tse_bi", ".tse")

_VERSION = re.compile(r"""(?im)^[\s"]*version[\s",;]*=[\s",;]*tse.*$""")
_HEADER = ("start_time", "stop_time", "label", "confidence")


def is_tse(text: str, path: str) -> bool:
    return path.lower().endswith(SUFFIXES) or bool(_VERSION.search(text, 0, 200))


def parse_tse(text: str, shown: str, problems: list[Problem]) -> EventFile:
    """Parse the file. It labels all of its recording, so the last stop is the duration."""
    if not text.strip():
        raise SzcorpusError(f"{shown}: the file is empty, expected lines of start stop label")
    rows = _VERSION.sub(lambda line: "\n" * line[0].count("\n"), text, count=1)
    first = next((line for line in rows.split("\n") if line.strip()), "").strip()
    is_spaced = not re.search(r"[\t;]", first) and len(first.split()) > 2 and ", " not in first
    delimiter = " " if is_spaced else next((mark for mark in "\t;," if mark in first), " ")
    text_table = TextTable(rows, shown, nedc.FIELDS, header=delimiter.join(_HEADER))
    events = nedc.read_nedc(text_table, problems).events
    return EventFile(shown, labelled_duration(events), events)


def labelled_duration(events: Sequence[Event]) -> float | None:
    """Return the last stop, if the rows follow one another from 0 without a gap."""
    reach = 0.0
    for event in sorted(events, key=lambda event: event.onset_s):
        if event.onset_s > reach + 0.011:
            return None
        reach = max(reach, round(event.onset_s + event.duration_s, 9))
    return reach or None
