"""The labels by channel and the attributes that our export writes in a run's `_events.json`."""

import json
import math
import re
from typing import Any

from szcorpus._annotations.events import Event, Types, between
from szcorpus._annotations.export_stamps import ATTRIBUTES_KEY, BY_CHANNEL_KEY, SEIZURES_KEY
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._spans import Span, outside
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._formats.listing import without_ending
from szcorpus.ingest._marks.channel_lists import standard_name
from szcorpus.ingest._marks.file_labels import EventAttribute, FileLabels
from szcorpus.ingest._marks.settling import channel_parts
from szcorpus.ingest._source import Source
from szcorpus.ingest.datasets._bids_sidecars import words

_ROUNDING_S = 1e-6


def details_file(source: Source, recording: str) -> str | None:
    """Return the path of a recording's own `_events.json`, if it has our rows."""
    path = source.find(f"{without_ending(recording).removesuffix('_eeg')}_events.json")
    try:
        return path if path and f'"{BY_CHANNEL_KEY}"' in source.text(path) else None
    except SzcorpusError:  # it is reported as any other file that cannot be read
        return None


def with_exported_details(source: Source, edf: Edf, labels: FileLabels) -> FileLabels:
    """Add that file's rows to the labels. They replace the column `channels`, unless edited."""
    path = details_file(source, edf.shown)
    if path is None:
        return labels
    stated, labels.stated_channels = labels.stated_channels, set()
    try:
        content = json.loads(source.text(path))
        by_channel = [_event(row, "channel") for row in content[BY_CHANNEL_KEY]["Rows"]]
        exported = [
            _event(row, "channels") for row in content[BY_CHANNEL_KEY].get(SEIZURES_KEY, ())
        ]
        rows = content[ATTRIBUTES_KEY]["Rows"] if ATTRIBUTES_KEY in content else []
        attributes = [
            EventAttribute(_seconds(row["onset"]), _text(row["name"]), _text(row["value"]))
            for row in rows
        ]
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        outcome = "its seizures are on unknown channels, and its events get no attributes"
        edf.report("warning", "bad-annotation", f"{path} cannot be read ({cause}); {outcome}")
        return labels
    labels.by_channel = by_channel
    labels.attributes = attributes
    _report_strays(edf, labels, path)
    if labels.table:
        seizures = [
            one if channel_parts(one) <= stated else one._replace(channels=None)
            for one in labels.seizures
        ]
        _follow_edits(edf, labels, path, seizures, exported or _as_rows_say(seizures, by_channel))
    return labels


def _follow_edits(
    edf: Edf, labels: FileLabels, path: str, seizures: list[Event], exported: list[Event]
) -> None:
    """Where the events file has changed since the export, give it the last word."""
    kept, edited = [], []
    for seizure in seizures:
        same = [
            one for one in exported if _overlap(one, seizure) and _names(one) == _names(seizure)
        ]
        if not same:
            edited.append(seizure)
            continue
        kept.append(seizure)
        if all(one.event_type != seizure.event_type for one in same):
            labels.by_channel = [
                row._replace(event_type=seizure.event_type) if _overlap(row, seizure) else row
                for row in labels.by_channel
            ]
    edited = [
        one for one in edited if one.channels or any(_overlap(one, r) for r in labels.by_channel)
    ]
    if not edited:
        return
    spans = sorted(map(_span, kept))
    replaced = sorted(part for one in edited for part in outside(_span(one), spans))
    labels.by_channel = [
        row._replace(onset_s=start_s, duration_s=between(start_s, stop_s))
        for row in labels.by_channel
        for start_s, stop_s in outside(_span(row), replaced)
    ] + edited
    onsets = first_few([f"{one.onset_s:g} s" for one in edited])
    message = f"{labels.origin} and {path} differ in the channels of the seizure at {onsets}"
    outcome = "took the column `channels`, so each channel has the whole seizure's times"
    edf.report("warning", "annotation-mismatch", f"{message}; {outcome}")


def _as_rows_say(seizures: list[Event], rows: list[Event]) -> list[Event]:
    """Return what the seizures would be by the rows alone, for a file that does not repeat them."""
    return [
        one._replace(channels=",".join(str(row.channels) for row in rows if _overlap(row, one)))
        if one.channels and rows
        else one
        for one in seizures
    ]


def _names(event: Event) -> set[str]:
    """Return the words of the channels, apart from their order, spelling and quoting."""
    found = re.findall(r"[\w-]+", (event.channels or "").lower().replace("n/a", ""))
    return {standard_name(word) or word for word in found}


def _span(event: Event) -> Span:
    return event.onset_s, round(event.onset_s + event.duration_s, 9)


def _overlap(one: Event, other: Event) -> bool:
    shared_s = min(_span(one)[1], _span(other)[1]) - max(one.onset_s, other.onset_s)
    return shared_s > _ROUNDING_S or one.onset_s == other.onset_s


def _event(row: Any, channels_key: str) -> Event:
    kind = _text(row["eventType"])
    if not Types().is_seizure(kind):
        raise ValueError(f'eventType is "{kind[:40]}", expected a type of seizure')
    times = _seconds(row["onset"]), _seconds(row["duration"])
    return Event(*times, kind, channels=_text(row[channels_key]))


def _seconds(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise ValueError(f"a time is {value!r:.40}, expected seconds")
    return float(value)


def _text(value: Any) -> str:
    if not (isinstance(value, str) and value.strip()):
        raise ValueError(f"found {value!r:.40}, expected a text")
    return words(value)


def _report_strays(edf: Edf, labels: FileLabels, path: str) -> None:
    """Warn of rows that no longer fit the events, as when those were edited after the export."""
    seizures = sorted((one.onset_s, one.onset_s + one.duration_s) for one in labels.seizures)
    strays = [
        start_s
        for row in labels.by_channel
        for start_s, stop_s in outside((row.onset_s, row.onset_s + row.duration_s), seizures)
        if stop_s - start_s > _ROUNDING_S
    ]
    onsets = {event.onset_s for event in (*labels.seizures, *labels.others)}
    strays += (one.onset_s for one in labels.attributes if one.onset_s not in onsets)
    if strays:
        message = f"{path} has a row at {min(strays):g} s that fits no event of {labels.origin}"
        edf.report("warning", "annotation-mismatch", f"{message}; such rows are left out")
