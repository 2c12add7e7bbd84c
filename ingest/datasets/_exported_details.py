"""The labels by channel and the attributes that our export writes in a run's `_events.json`."""

import json
import math
from typing import Any

from szcorpus._annotations.events import Event, Types
from szcorpus._annotations.export_stamps import ATTRIBUTES_KEY, BY_CHANNEL_KEY
from szcorpus._errors import SzcorpusError
from szcorpus._spans import outside
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._formats.listing import without_ending
from szcorpus.ingest._marks.file_labels import EventAttribute, FileLabels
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
    """Add that file's rows to the labels. They take the place of the column `channels`."""
    path = details_file(source, edf.shown)
    if path is None:
        return labels
    labels.stated_channels = set()
    try:
        content = json.loads(source.text(path))
        by_channel = [_event(row) for row in content[BY_CHANNEL_KEY]["Rows"]]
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
    return labels


def _event(row: Any) -> Event:
    kind = _text(row["eventType"])
    if not Types().is_seizure(kind):
        raise ValueError(f'eventType is "{kind[:40]}", expected a type of seizure')
    times = _seconds(row["onset"]), _seconds(row["duration"])
    return Event(*times, kind, channels=_text(row["channel"]))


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
