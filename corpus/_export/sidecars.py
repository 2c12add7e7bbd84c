"""The files that describe an export: BIDS sidecars, the README and the licence."""

import json
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from szcorpus._annotations.export_stamps import BLIND_MARK
from szcorpus._annotations.vocabulary import HED_VERSION, description, hed_tags
from szcorpus._errors import counted, version_text
from szcorpus._export.annotation_text import cell
from szcorpus._export.channel_status import channels_table, sidecar_faults
from szcorpus._export.description import (
    bids_sources,
    bids_terms,
    credit_paragraphs,
    markdown,
    title_of,
    what_it_holds,
)
from szcorpus._export.pieces import OLDEST_AGE, Piece, Tree
from szcorpus._export.privacy import SHIFTED, shift_line
from szcorpus._store.traits import SCALP, traits_of

DETECTIONS = "szDetection"
DEFAULT_TASK = "task-szMonitoring"

_REFERENCES = {"average": "Common average", "bipolar": "Bipolar", "source": "As in the source"}
_EVENT_COLUMNS = {
    "confidence": {"Description": "Confidence in the event, from 0 to 1"},
    "channels": {"Description": "The electrodes or pairs involved, joined by commas"},
    "dateTime": {"Description": "The recording's start, as %Y-%m-%d %H:%M:%S"},
    "recordingDuration": {"Description": "The recording's length", "Units": "s"},
}
_PARTICIPANT_COLUMNS = {
    "age": {"Description": "Age at the first session", "Units": "year"},
    "sex": {"Description": "Sex, as it was recorded", "Levels": {"f": "female", "m": "male"}},
    "partition": {"Description": "The source's own division into train, dev and eval"},
}
_SHIFTED_START = {
    "dateTime": {"Description": "The recording's start with a shifted date, as %Y-%m-%d %H:%M:%S"}
}
_CAPPED_AGE = {
    "age": {"Description": f"Age at the first session, capped at {OLDEST_AGE}", "Units": "year"}
}


def _json(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False) + "\n"


def run_folder(piece: Piece) -> str:
    return "".join(f"{part}/" for part in (piece.entity("sub"), piece.entity("ses"), "eeg") if part)


def _corrected(tree: Tree) -> str:
    origin = "published ones" if traits_of(tree.manifest).is_public else "source's"
    how_many = counted(tree.corrections, "correction")
    return f"The labels were corrected ({how_many}), so they differ from the {origin}."


def readme(tree: Tree) -> str:
    parts = [
        f"# {markdown(title_of(tree))}",
        markdown(what_it_holds(tree)),
    ]
    if not tree.blind:  # the fingerprint and the commit depend on the labels
        parts += [f"Version: {version_text(tree.manifest['fingerprint'], tree.commit)}."]
    if tree.corrections:
        parts += [_corrected(tree)]
    if tree.shift_id:
        parts += [SHIFTED, shift_line(tree.shift_id)]
    if tree.blind:
        parts += [BLIND_MARK]
    parts += credit_paragraphs(tree)
    parts += ["The standard: Dan et al., SzCORE, Epilepsia, 2024, doi:10.1111/epi.18113."]
    return "\n\n".join(parts) + "\n"


def root_files(tree: Tree) -> Iterator[tuple[str, str]]:
    about: dict[str, Any] = {"Name": title_of(tree), "BIDSVersion": "1.10.0", "DatasetType": "raw"}
    about |= bids_terms(tree)
    about["GeneratedBy"] = [{"Name": "szcorpus", "Version": version("szcorpus")}]
    changes = [_corrected(tree)] if tree.corrections else []
    if tree.shift_id:
        changes.append(SHIFTED)
    if changes:
        about["GeneratedBy"][0]["Description"] = " ".join(changes)
    if not tree.blind:
        source = {"Version": tree.manifest["fingerprint"], "Commit": tree.commit}
        about["SourceDatasets"] = [{key: value for key, value in source.items() if value}]
        about["HEDVersion"] = HED_VERSION
    if sources := bids_sources(tree):
        about.setdefault("SourceDatasets", []).extend(sources)
    yield "dataset_description.json", _json(about)
    yield from _participants(tree)
    for task in sorted({piece.entity("task") or DEFAULT_TASK for piece in tree.pieces}):
        pieces = [piece for piece in tree.pieces if piece.entity("task") == task]
        if not tree.blind:
            yield f"{task}_events.json", _events_sidecar(tree, pieces)
        # szcore-evaluation reads any table under sub-* as events, so this one goes at the root.
        channels = [tree.channels[piece.recording["recording_id"]] for piece in pieces]
        if len({tuple(row["name"] for row in rows) for rows in channels}) == 1:
            yield f"{task}_channels.tsv", channels_table(tree, pieces)


def _participants(tree: Tree) -> Iterator[tuple[str, str]]:
    people = {p.entity("sub"): tree.subjects[p.recording["subject"]] for p in tree.pieces}
    columns = ["age", "sex"]
    if any(person["partition"] for person in people.values()):
        columns.append("partition")
    lines = ["\t".join(["participant_id", *columns])]
    for name, person in sorted(people.items()):
        age = None if person["age_years"] is None else f"{person['age_years']:g}"
        lines.append("\t".join([str(name), *(cell(person.get(key, age)) for key in columns)]))
    yield "participants.tsv", "\n".join(lines) + "\n"
    described = _PARTICIPANT_COLUMNS | (_CAPPED_AGE if tree.shift_id else {})
    yield "participants.json", _json({key: described[key] for key in columns})


def _events_sidecar(tree: Tree, pieces: list[Piece]) -> str:
    events = (event for piece in pieces for event in piece.labels or ())
    types = sorted({"bckg", *(event.event_type for event in events)})
    levels = {cell(kind): description(kind) for kind in types}
    tags = {cell(kind): hed_tags(kind) for kind in types}
    about = "The type of event, after ILAE 2017"
    event_type = {"Description": about, "Levels": levels, "HED": tags}
    trial_type = {"Description": "The same as eventType", "Levels": levels}
    columns = _EVENT_COLUMNS | (_SHIFTED_START if tree.shift_id else {})
    return _json({"eventType": event_type, **columns, "trial_type": trial_type})


def eeg_sidecar(tree: Tree, piece: Piece) -> str:
    recording = piece.recording
    channels = tree.channels[recording["recording_id"]]
    counts = Counter(row["type"] for row in channels)
    sidecar = {
        "TaskName": (piece.entity("task") or DEFAULT_TASK).removeprefix("task-"),
        "SamplingFrequency": recording["rate_hz"],
        "EEGReference": _REFERENCES[recording["montage"]],
        "EEGPlacementScheme": _placement_scheme(tree, recording["montage"]),
        **{f"{bids_type}ChannelCount": count for bids_type, count in counts.items()},
        "PowerLineFrequency": tree.credit.mains_hz or "n/a",
        "SoftwareFilters": "n/a",
        "RecordingType": "continuous",
        "RecordingDuration": piece.duration_s,
        "MissingChannels": [row["name"] for row in channels if not row["present"]],
        "RecordingOrder": [recording["position"], piece.start_s],
        **sidecar_faults(tree, piece),
    }
    if electrodes := tree.electrodes_of(piece):
        sidecar["SourceChannels"] = electrodes
    return _json(sidecar)


def _placement_scheme(tree: Tree, montage: str) -> str:
    if tree.placement != SCALP:
        return tree.placement
    return "other" if montage == "source" else "10-20"
