"""The labels by channel and the events' attributes of each piece, and the files that hold them.

They go in a JSON file, because scorers take any table in a folder for events.
"""

import csv
import io
import json
from collections.abc import Mapping, Sequence

from szcorpus._annotations.events import TUH_TYPES, UNLABELLED, Event, Types
from szcorpus._annotations.export_stamps import ATTRIBUTES_KEY, BY_CHANNEL_KEY, SEIZURES_KEY
from szcorpus._annotations.vocabulary import known_type
from szcorpus._export.annotation_text import nedc_header
from szcorpus._export.pieces import Piece, clip_events
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_rows

_BY_CHANNEL = (
    "When each seizure is on each channel. During a seizure, the channels are unknown wherever "
    f"no channel has a row. {SEIZURES_KEY} repeats the events that these rows were written for."
)
_ATTRIBUTES = "Further columns of the events, each of which is named by its onset."
_TUH_LABELS = {kind: label for label, kind in TUH_TYPES.items()}
_TYPES = Types()
_SHORTEST_OVERLAP_S = 1e-6


def add_details(
    catalog: Catalog, dataset: str, pieces: Sequence[Piece], labels: Mapping[str, list[Event]]
) -> None:
    """Give the pieces their rows by channel and attributes. `labels` has the uncut events.

    A seizure that has lost a channel, to a cut or a correction, then lists those that are left.
    """
    by_channel = _events_by_channel(catalog, dataset, schema.CHANNEL_ANNOTATIONS)
    uncorrected = _uncorrected_channels(catalog, dataset)
    attributes: dict[tuple[str, float], list[tuple[str, str]]] = {}
    for row in read_rows(catalog, schema.EVENT_ATTRIBUTES, dataset):
        key = row["recording_id"], row["onset_s"]
        attributes.setdefault(key, []).append((row["name"], row["value"]))
    for piece in pieces:
        name = piece.recording["recording_id"]
        rows = by_channel.get(name, [])
        piece.by_channel = _within(piece, rows)
        piece.labels = []
        for event in labels.get(name, ()):
            for part in _within(piece, [event]):
                earlier = _channels_during(event, uncorrected.get(name, rows))
                left = _channels_during(part, piece.by_channel)
                is_changed = _TYPES.is_seizure(event.event_type) and set(left) != set(earlier)
                channels = (",".join(left) or None) if is_changed else part.channels
                piece.labels.append(part._replace(channels=channels))
                if event.event_type != UNLABELLED:
                    pairs = attributes.get((name, event.onset_s), ())
                    piece.attributes += ((part.onset_s, *pair) for pair in pairs)
        piece.attributes = list(dict.fromkeys(piece.attributes))


def _uncorrected_channels(catalog: Catalog, dataset: str) -> dict[str, list[Event]]:
    """Return the source's seizures of the corrected recordings, once for each of their channels."""
    by_channel = _events_by_channel(catalog, dataset, schema.SOURCE_CHANNEL_ANNOTATIONS)
    seizures: dict[str, list[Event]] = {}
    for row in read_rows(catalog, schema.SOURCE_ANNOTATIONS, dataset):
        if row["is_seizure"] and row["recording_id"] in by_channel:
            seizure = Event(row["onset_s"], row["duration_s"])
            channels = _channels_during(seizure, by_channel[row["recording_id"]])
            own = seizures.setdefault(row["recording_id"], [])
            own += (seizure._replace(channels=channel) for channel in channels)
    return seizures


def _events_by_channel(
    catalog: Catalog, dataset: str, table: schema.Table
) -> dict[str, list[Event]]:
    events: dict[str, list[Event]] = {}
    for row in read_rows(catalog, table, dataset):
        kind = known_type(row["event_type"])
        event = Event(row["onset_s"], row["duration_s"], kind, channels=row["channel"])
        events.setdefault(row["recording_id"], []).append(event)
    return events


def _within(piece: Piece, events: list[Event]) -> list[Event]:
    return events if piece.is_whole else clip_events(events, piece.start_s, piece.stop_s)


def _channels_during(event: Event, rows: Sequence[Event]) -> list[str]:
    start_s = event.onset_s + _SHORTEST_OVERLAP_S
    stop_s = event.onset_s + event.duration_s - _SHORTEST_OVERLAP_S
    during = (row for row in rows if start_s - row.duration_s < row.onset_s < stop_s)
    return list(dict.fromkeys(str(row.channels) for row in during))


def has_details(piece: Piece) -> bool:
    """Return whether the piece needs `details_json`.

    Channels that were only guessed need it too: without its empty rows they would count as stated.
    """
    names_channels = any(e.channels and _TYPES.is_seizure(e.event_type) for e in piece.labels or ())
    return bool(piece.by_channel or piece.attributes or names_channels)


def details_json(piece: Piece) -> str:
    by_channel = [
        {"channel": channel, "onset": onset_s, "duration": duration_s, "eventType": kind}
        for onset_s, duration_s, kind, _, channel in piece.by_channel
    ]
    attributes = [
        {"onset": onset_s, "name": name, "value": value}
        for onset_s, name, value in piece.attributes
    ]
    seizures = [
        {"channels": channels or "n/a", "onset": onset_s, "duration": duration_s, "eventType": kind}
        for onset_s, duration_s, kind, _, channels in piece.labels or ()
        if _TYPES.is_seizure(kind)
    ]
    content: dict[str, object] = {
        BY_CHANNEL_KEY: {"Description": _BY_CHANNEL, "Rows": by_channel, SEIZURES_KEY: seizures}
    }
    if attributes:
        content[ATTRIBUTES_KEY] = {"Description": _ATTRIBUTES, "Rows": attributes}
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"


def channel_csv_text(piece: Piece, name: str) -> str:
    """Format the rows by channel as TUH's `.csv`. It has no `bckg`, as some time may be unknown."""
    text = io.StringIO()
    text.writelines(f"{line}\n" for line in nedc_header(name, piece.duration_s))
    writer = csv.writer(text, lineterminator="\n")
    for row in piece.by_channel:
        times = (f"{time_s:.4f}" for time_s in (row.onset_s, row.onset_s + row.duration_s))
        writer.writerow([row.channels, *times, _tuh_label(row.event_type), "1.0000"])
    return text.getvalue()


def _tuh_label(kind: str) -> str:
    """Return TUH's label for a type, or else for the closest type above it."""
    while kind not in _TUH_LABELS:
        kind = kind.rpartition("_")[0] or "sz"
    return _TUH_LABELS[kind]
