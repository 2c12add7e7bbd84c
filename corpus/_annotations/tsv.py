"""SzCORE's `_events.tsv`."""

from szcorpus._annotations.events import (
    BACKGROUND,
    UNLABELLED,
    Event,
    EventFile,
    Types,
    standard_type,
)
from szcorpus._errors import SzcorpusError
from szcorpus._problems import BAD_CONFIDENCE, Problem
from szcorpus._text.delimited import Field, TextRow, TextTable

ONSET = Field(("onset", "onset_s", "onset_sec", "onset_seconds"))
DURATION = Field(("duration", "duration_s", "duration_sec", "duration_seconds"))
TYPE = Field(("eventType", "event", "trial_type"))
CONFIDENCE = Field(("confidence",), required=False)
CHANNELS = Field(("channels",), required=False, is_list=True)
RECORDING_DURATION = Field(("recordingDuration", "recording_duration_s"), required=False)
FIELDS = (ONSET, DURATION, TYPE, CONFIDENCE, CHANNELS, RECORDING_DURATION)

LONGEST_S = 1e9
"""About 30 years. Larger times are clock times or mistakes, and would overflow a fine grid."""
ROUNDING_S = 0.011
"""Files give times to two decimals, so two times that are meant as one may differ by this."""
LENGTH = "a length in seconds, 0 or more (for example 40.0)"
PROBABILITY = "a number from 0 to 1, or n/a"


def read_tsv(text_table: TextTable, types: Types, problems: list[Problem]) -> EventFile:
    """An event for each row. One that nothing scores may lack its times, and then has zeros."""
    events = []
    duration = None
    for row in text_table:
        duration = recording_duration(row, duration)
        event_type = standard_type(row.cell(TYPE))
        if not event_type and row.text(ONSET) is not None:
            raise row.error(TYPE, "a type such as sz or bckg")
        if row.text(TYPE) is None and (row.text(ONSET) is None or row.text(DURATION) is None):
            events.append(Event(0, 0, BACKGROUND))  # BIDS's way to say "none"
        elif is_scored(event_type, types):
            onset, length = time(row, ONSET), length_of(row, DURATION)
            rated = confidence(row, problems)
            events.append(Event(onset, length, event_type, rated, row.text(CHANNELS)))
        else:
            events.append(_unscored(row, event_type, problems))
    return EventFile(text_table.shown, duration, events)


def is_scored(event_type: str, types: Types) -> bool:
    return bool(types.is_seizure(event_type)) or event_type == UNLABELLED


def _unscored(row: TextRow, event_type: str, problems: list[Problem]) -> Event:
    try:
        onset = time(row, ONSET) if row.text(ONSET) else 0
        return Event(onset, length_of(row, DURATION) if row.text(DURATION) else 0, event_type)
    except SzcorpusError as error:
        problems.append(bad_row(str(error)))
        return Event(0, 0, event_type)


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


def confidence(row: TextRow, problems: list[Problem] | None = None) -> float | None:
    """With `problems`, one that cannot be read is noted there, and is unknown."""
    try:
        return row.optional_number(CONFIDENCE, PROBABILITY)
    except SzcorpusError as error:
        if problems is None:
            raise
        problems.append(bad_confidence(str(error)))
        return None


def recording_duration(row: TextRow, earlier: float | None) -> float | None:
    if row.text(RECORDING_DURATION) is None:
        return earlier
    value = length_of(row, RECORDING_DURATION)
    if earlier is not None and abs(value - earlier) > 0.01:
        raise row.error(RECORDING_DURATION, f"{earlier:g} as on the lines above")
    return value if earlier is None else earlier
