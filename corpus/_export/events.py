"""The labels and a run's detections, as an export writes them."""

import math
from collections.abc import Sequence

from szcorpus._annotations.events import UNLABELLED, Event, between
from szcorpus._annotations.vocabulary import known_type
from szcorpus._errors import first_few, warn
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table


def labels_of(
    catalog: Catalog, dataset: str, other_events: bool, blind: bool
) -> dict[str, list[Event]]:
    events: dict[str, list[Event]] = {}
    renamed = set()
    for row in read_table(catalog, schema.ANNOTATIONS, [dataset]).to_dicts():
        if row["is_seizure"] and (known := known_type(row["event_type"])) != row["event_type"]:
            renamed.add(f"{row['event_type']} as {known}")
            row["event_type"] = known
        elif not row["is_seizure"] and row["event_type"].partition("_")[0] == "sz":
            row["event_type"] = f"other_{row['event_type']}"  # any reader would see a seizure
        if row["is_seizure"] or other_events:
            event = Event(*(row[name] for name in Event._fields))
            events.setdefault(row["recording_id"], []).append(event)
    for name, start, stop, _ in read_table(catalog, schema.UNLABELLED, [dataset]).iter_rows():
        events.setdefault(name, []).append(Event(start, between(start, stop), UNLABELLED))
        events[name].sort(key=lambda event: event.onset_s)
    if renamed and not blind:
        names = first_few(sorted(renamed))
        warn(f"{dataset}: wrote types that SzCORE's tools do not know, {names}")
    return events


def detections_of(catalog: Catalog, dataset: str, run: str | None) -> dict[str, list[Event]]:
    """Return a run's detections. As in scoring, an answer with a wrong duration is left out."""
    if run is None:
        return {}
    recordings = read_table(catalog, schema.RECORDINGS, [dataset])
    durations = recordings.select("recording_id", real="duration_s")
    answers = read_table(catalog, schema.ANSWERS, [run]).join(durations, on="recording_id")
    scored = run in catalog.names("scores")
    tolerance = catalog.manifest("scores", run)["parameters"]["duration_tolerance"] if scored else 0
    detections: dict[str, list[Event]] = {
        row["recording_id"]: []
        for row in answers.to_dicts()
        if row["duration_s"] is None or abs(row["duration_s"] // 1 - row["real"] // 1) <= tolerance
    }
    for row in read_table(catalog, schema.DETECTIONS, [run]).to_dicts():
        if row["recording_id"] in detections:
            event = Event(row["onset_s"], row["duration_s"], "sz", row["confidence"])
            detections[row["recording_id"]] += clip_events([event], 0, math.inf)
    return detections


def clip_events(events: Sequence[Event], start: float, stop: float) -> list[Event]:
    kept = []
    for event in events:
        end = event.onset_s + event.duration_s
        if start == 0 and event.onset_s >= 0 and end <= stop:
            kept.append(event)
        elif (length := between(max(event.onset_s, start), min(end, stop))) > 0:
            onset_s = max(0.0, between(start, event.onset_s))
            kept.append(event._replace(onset_s=onset_s, duration_s=length))
    return kept
