"""SzCORE's `_events.tsv`."""

import math

from szcorpus._annotations.events import BACKGROUND, Event, EventFile
from szcorpus._annotations.meanings import SEIZURE_MEANINGS, UNREAD, Meaning
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._problems import BAD_CONFIDENCE, Problem
from szcorpus._text.delimited import Field, Header, TextRow, TextTable
from szcorpus._text.numbers import LONGEST_S, NOTHING

ONSET = Field(("onset", "onset_s", "onset_sec", "onset_seconds"))
DURATION = Field(("duration", "duration_s", "duration_sec", "duration_seconds"))
TYPE = Field(("eventType", "event", "trial_type"), required=False)
VALUE = Field(("value", "label", "type", "annotation", "description", "text"), required=False)
"""Gives the type of a row that has no other."""
CONFIDENCE = Field(("confidence",), required=False)
CHANNELS = Field(("channels", "channel", "ch_names"), required=False, is_list=True)
RECORDING_DURATION = Field(("recordingDuration", "recording_duration_s"), required=False)
FIELDS = (ONSET, DURATION, TYPE, VALUE, CONFIDENCE, CHANNELS, RECORDING_DURATION)

ROUNDING_S = 0.011
"""Files give times to two decimals, so two times that are meant as one may differ by this."""
LENGTH = "a length in seconds, 0 or more (for example 40.0)"
PROBABILITY = "a number from 0 to 1, or n/a"


def read_tsv(table: TextTable, options: ReadOptions, problems: list[Problem]) -> EventFile:
    """Return an event for each row. A row that marks no seizure may lack its times."""
    if not (type_field := next(filter(table.has, (TYPE, VALUE)), None)):
        if not table.rows:
            return EventFile(table.shown, None, [])
        columns = first_few(table.header.cells, 12)
        raise SzcorpusError(
            f"{table.shown}: expected a header with onset, duration, eventType (or trial_type); "
            f"add that column, or choose from {columns} with {options.flag}"
        )
    events = []
    duration = None
    texts = [
        row.text(TYPE) or row.text(VALUE) or row.cell(TYPE) or row.cell(VALUE) for row in table
    ]
    senses = {text: options.meanings.of(text, is_type=True) for text in dict.fromkeys(texts)}
    has_points = options.ingest_meanings or any(sense.needs_pairing for sense in senses.values())
    for row, text in zip(table, texts, strict=True):
        duration = recording_duration(row, duration)
        meaning = senses[text].meaning
        is_untimed = row.text(ONSET) is None or not (options.ingest_meanings or row.text(DURATION))
        if not text and row.text(ONSET) is not None:
            raise row.error(type_field, "a type such as sz or bckg")
        if text.lower() in NOTHING and is_untimed:
            events.append(Event(math.nan, 0, BACKGROUND))  # BIDS's way to say "none"
        elif meaning in (*SEIZURE_MEANINGS, Meaning.UNLABELLED) or (
            options.ingest_meanings and meaning in UNREAD
        ):
            onset = time(row, ONSET)
            length = 0 if has_points and not row.text(DURATION) else length_of(row, DURATION)
            events.append(Event(onset, length, text, confidence(row, problems), row.text(CHANNELS)))
        else:
            events.append(_unscored(row, text, problems))
    return EventFile(table.shown, duration, events, table.name(type_field))


def _unscored(row: TextRow, text: str, problems: list[Problem]) -> Event:
    """Return a row that is not a seizure. Its onset is NaN if its times cannot be read."""
    try:
        onset = time(row, ONSET) if row.text(ONSET) else math.nan
        length = length_of(row, DURATION) if row.text(DURATION) else 0
        return Event(onset, length, text, confidence(row, []), row.text(CHANNELS))
    except SzcorpusError as error:
        problems.append(bad_row(str(error)))
        return Event(math.nan, 0, text)


def is_standard(header: Header | None) -> bool:
    return header is not None and TYPE in header.columns


def bad_row(message: str) -> Problem:
    outcome = "passed over, as nothing scores a row that is no seizure"
    return Problem("bad-event", message, outcome, fails_strict=False)


def bad_confidence(message: str) -> Problem:
    return Problem(BAD_CONFIDENCE, message, "taken as unknown")


def time(row: TextRow, field: Field) -> float:
    if abs(value := row.number(field)) >= LONGEST_S:
        raise row.error(field, f"under {LONGEST_S:g} seconds from the start of the recording")
    return value


def length_of(row: TextRow, field: Field) -> float:
    if not 0 <= (value := row.number(field, LENGTH)) < LONGEST_S:
        raise row.error(field, LENGTH)
    return value


def confidence(row: TextRow, problems: list[Problem]) -> float | None:
    """Return the row's confidence. If it cannot be read, report that and return None."""
    try:
        return row.optional_number(CONFIDENCE, PROBABILITY)
    except SzcorpusError as error:
        problems.append(bad_confidence(str(error)))
        return None


def recording_duration(row: TextRow, earlier: float | None) -> float | None:
    if row.text(RECORDING_DURATION) is None:
        return earlier
    value = length_of(row, RECORDING_DURATION)
    if earlier is not None and abs(value - earlier) > 0.01:
        raise row.error(RECORDING_DURATION, f"{earlier:g} as on the lines above")
    return value if earlier is None else earlier
