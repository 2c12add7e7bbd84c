"""A dataset's labels and a run's detections, as the events that an export writes."""

import math

from szcorpus._annotations.events import UNLABELLED, Event, between
from szcorpus._annotations.vocabulary import known_type
from szcorpus._errors import first_few, warn
from szcorpus._export.pieces import clip_events
from szcorpus._options import ExportOptions
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_rows, read_table


def labels_of(catalog: Catalog, dataset: str, options: ExportOptions) -> dict[str, list[Event]]:
    events: dict[str, list[Event]] = {}
    renamed = set()
    for row in read_rows(catalog, schema.ANNOTATIONS, dataset):
        if row["is_seizure"] and (known := known_type(row["event_type"])) != row["event_type"]:
            renamed.add(f"{row['event_type']} as {known}")
            row["event_type"] = known
        elif not row["is_seizure"] and row["event_type"].partition("_")[0] == "sz":
            row["event_type"] = f"other_{row['event_type']}"  # any reader would see a seizure
        if row["is_seizure"] or options.other_events:
            event = Event(*(row[name] for name in Event._fields))
            events.setdefault(row["recording_id"], []).append(event)
    for row in read_rows(catalog, schema.UNLABELLED, dataset):
        name, start, stop = row["recording_id"], row["start_s"], row["stop_s"]
        events.setdefault(name, []).append(Event(start, between(start, stop), UNLABELLED))
        events[name].sort(key=lambda event: event.onset_s)
    if renamed and not options.blind:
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
