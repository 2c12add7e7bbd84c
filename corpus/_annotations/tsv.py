"""SzCORE's `_events.tsv`."""

from szcorpus._annotations.events import (
    BACKGROUND,
    UNLABELLED,
    Event,
    EventFile,
    Types,
    standard_type,
)
from szcorpus._sheet import Field, Row, Sheet

ONSET = Field(("onset", "onset_s", "onset_sec", "onset_seconds"))
DURATION = Field(("duration", "duration_s", "duration_sec", "duration_seconds"))
TYPE = Field(("eventType", "event", "trial_type"))
CONFIDENCE = Field(("confidence",), required=False)
CHANNELS = Field(("channels",), required=False, is_list=True)
RECORDING_DURATION = Field(("recordingDuration", "recording_duration_s"), required=False)
FIELDS = (ONSET, DURATION, TYPE, CONFIDENCE, CHANNELS, RECORDING_DURATION)

LONGEST_S = 1e9
"""About 30 years. Larger times are clock times or mistakes, and would overflow a fine grid."""
LENGTH = "a length in seconds, 0 or more (for example 40.0)"


def parse_tsv(text: str, shown: str, types: Types) -> EventFile:
    events, duration = [], None
    for row in Sheet(text, shown, FIELDS):
        duration = recording_duration(row, duration)
        event_type = standard_type(row.cell(TYPE))
        untimed = row.text(ONSET) is None or row.text(DURATION) is None
        matters = types.is_seizure(event_type) or event_type == UNLABELLED
        if untimed and not matters:  # BIDS allows it, and nothing scores it
            row.optional_number(ONSET)
            row.optional_number(DURATION, LENGTH)
            if event_type or row.text(ONSET) is None:
                events.append(Event(0, 0, event_type if row.text(TYPE) else BACKGROUND))
                continue
        onset, length = time(row, ONSET), length_of(row, DURATION)
        if not event_type:
            raise row.error(TYPE, "a type such as sz or bckg")
        events.append(Event(onset, length, event_type, confidence(row), row.text(CHANNELS)))
    return EventFile(shown, duration, events)


def time(row: Row, field: Field) -> float:
    if abs(value := row.number(field)) >= LONGEST_S:
        raise row.error(field, f"under {LONGEST_S:g} seconds from the start of the recording")
    return value


def length_of(row: Row, field: Field) -> float:
    if not 0 <= (value := row.number(field, LENGTH)) < LONGEST_S:
        raise row.error(field, LENGTH)
    return value


def confidence(row: Row) -> float | None:
    return row.optional_number(CONFIDENCE, "a number from 0 to 1, or n/a")


def recording_duration(row: Row, earlier: float | None) -> float | None:
    if row.text(RECORDING_DURATION) is None:
        return earlier
    value = length_of(row, RECORDING_DURATION)
    if earlier is not None and abs(value - earlier) > 0.01:
        raise row.error(RECORDING_DURATION, f"{earlier:g} as on the lines above")
    return value if earlier is None else earlier
