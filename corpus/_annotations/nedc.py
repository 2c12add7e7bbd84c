"""NEDC's `.csv_bi`, the `.csv` that labels each channel, and the older `.tse` and `.tse_bi`."""

import re
from collections.abc import Sequence

from szcorpus._annotations.events import Event, EventFile, between, standard_type
from szcorpus._annotations.tsv import CONFIDENCE, ROUNDING_S, confidence, time
from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problem
from szcorpus._text.delimited import Field, TextTable
from szcorpus._text.numbers import LONGEST_S, number_or_nan

CHANNEL = Field(("channel",), required=False)
START = Field(("start_time",))
STOP = Field(("stop_time",))
LABEL = Field(("label",))
FIELDS = (CHANNEL, START, STOP, LABEL, CONFIDENCE)
TSE_SUFFIXES = (".tse_bi", ".tse")

_TSE_VERSION = re.compile(r"""(?im)^[\s"]*version[\s",;]*=[\s",;]*tse.*$""")
_DURATION = re.compile(r'[\s"]*#\s*duration\s*[=:](.*?)(s|secs?|seconds)?[\s",;]*', re.IGNORECASE)


def parse_nedc(text: str, shown: str) -> EventFile:
    """Return the rows with SzCORE's types."""
    parsed = read_nedc(TextTable(text, shown, FIELDS), [])
    events = [event._replace(event_type=standard_type(event.event_type)) for event in parsed.events]
    return parsed._replace(events=events)


def read_nedc(table: TextTable, problems: list[Problem]) -> EventFile:
    events = []
    for row in table:
        start, stop = time(row, START), time(row, STOP)
        if stop < start:
            raise row.error(STOP, f"a time no earlier than the start, {start:g}")
        label = row.cell(LABEL)
        if not label:
            raise row.error(LABEL, "a label such as seiz or bckg")
        channel = None if row.cell(CHANNEL).upper() == "TERM" else row.text(CHANNEL)
        events.append(Event(start, between(start, stop), label, confidence(row, problems), channel))
    return EventFile(table.shown, stated_duration(table), events, table.name(LABEL))


def stated_duration(table: TextTable) -> float | None:
    for number, line in enumerate(table.preamble, 1):
        if match := _DURATION.fullmatch(line[:200]):
            duration = number_or_nan(match[1], decimal_comma=table.decimal_comma)
            if not 0 <= duration < LONGEST_S:
                expected = "expected the recording's length (for example 1289.0000 secs)"
                raise table.error(number, f'duration is "{match[1].strip()}", {expected}')
            return duration
    return None


def is_tse(text: str, path: str) -> bool:
    return path.lower().endswith(TSE_SUFFIXES) or bool(_TSE_VERSION.search(text, 0, 200))


def parse_tse(text: str, shown: str, problems: list[Problem]) -> EventFile:
    """Parse lines of `start stop label probability`. The last stop is the recording's duration."""
    if not text.strip():
        raise SzcorpusError(f"{shown}: the file is empty, expected lines of start stop label")
    rows = _TSE_VERSION.sub(lambda line: "\n" * line[0].count("\n"), text, count=1)
    first = next((line for line in rows.split("\n") if line.strip()), "").strip()
    is_spaced = not re.search(r"[\t;]", first) and len(first.split()) > 2 and ", " not in first
    delimiter = " " if is_spaced else next((mark for mark in "\t;," if mark in first), " ")
    header = delimiter.join(("start_time", "stop_time", "label", "confidence"))
    events = read_nedc(TextTable(rows, shown, FIELDS, header), problems).events
    return EventFile(shown, labelled_duration(events), events)


def labelled_duration(events: Sequence[Event]) -> float | None:
    """Return the last stop, if the rows follow one another from 0 without a gap."""
    reach = 0.0
    for event in sorted(events, key=lambda event: event.onset_s):
        if event.onset_s > reach + ROUNDING_S:
            return None
        reach = max(reach, round(event.onset_s + event.duration_s, 9))
    return reach or None
