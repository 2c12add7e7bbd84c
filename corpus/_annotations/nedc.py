"""NEDC's `.csv_bi`, and the `.csv` of the same columns that labels each channel."""

import re

from szcorpus._annotations.events import Event, EventFile, between, standard_type
from szcorpus._annotations.tsv import CONFIDENCE, confidence, time
from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problem
from szcorpus._text.delimited import Field, TextTable
from szcorpus._text.numbers import LONGEST_S, parse_number

CHANNEL = Field(("channel",), required=False)
START = Field(("start_time",))
STOP = Field(("stop_time",))
LABEL = Field(("label",))
FIELDS = (CHANNEL, START, STOP, LABEL, CONFIDENCE)

_DURATION = re.compile(r'[\s"]*#\s*duration\s*[=:](.*?)(s|secs?|seconds)?[\s",;]*', re.IGNORECASE)


def parse_nedc(text: str, shown: str) -> EventFile:
    """Return the rows with SzCORE's types."""
    parsed = read_nedc(TextTable(text, shown, FIELDS), [])
    events = [event._replace(event_type=standard_type(event.event_type)) for event in parsed.events]
    return parsed._replace(events=events)


def read_nedc(text_table: TextTable, problems: list[Problem]) -> EventFile:
    events = []
    for row in text_table:
        start, stop = time(row, START), time(row, STOP)
        if stop < start:
            raise row.error(STOP, f"a time no earlier than the start, {start:g}")
        if not row.cell(LABEL):
            raise row.error(LABEL, "a label such as seiz or bckg")
        channel = None if row.cell(CHANNEL).upper() == "TERM" else row.text(CHANNEL)
        label = row.cell(LABEL)
        events.append(Event(start, between(start, stop), label, confidence(row, problems), channel))
    return EventFile(text_table.shown, stated_duration(text_table), events)


def stated_duration(text_table: TextTable) -> float | None:
    for number, line in enumerate(text_table.preamble, 1):
        if match := _DURATION.fullmatch(line[:200]):
            try:
                duration = parse_number(match[1], decimal_comma=text_table.decimal_comma)
            except ValueError:
                duration = -1
            if not 0 <= duration < LONGEST_S:
                raise SzcorpusError(
                    f'{text_table.shown}, line {number}: duration is "{match[1].strip()}", '
                    "expected the recording's length (for example 1289.0000 secs)"
                )
            return duration
    return None
