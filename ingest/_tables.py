"""The tables of a dataset, from its plan and what the jobs stored."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._problems import Problem
from szcorpus._store import schema
from szcorpus._store.write_tables import as_columns, write_folder
from szcorpus.ingest._conversion.job import JobResult
from szcorpus.ingest._planning.placing import Planned, Recording

RowsByTable = dict[schema.Table, list[dict[str, Any]]]


class StoredFile(NamedTuple):
    planned: Planned
    result: JobResult


def dataset_rows(
    name: str, files: Sequence[StoredFile], findings: Iterable[Problem]
) -> RowsByTable:
    rows: RowsByTable = {table: [] for table in schema.tables_of("datasets")}
    positions: Counter[str] = Counter()
    for file in files:
        subject = file.planned.entry.subject
        if subject.name not in positions:
            row = {"dataset": name, "subject": subject.name, **subject._asdict()}
            rows[schema.SUBJECTS].append(row)
        for recording in file.planned.recordings:
            key = {"recording_id": f"{name}/{recording.stem}"}
            row = _recording_row(name, file, recording, positions[subject.name])
            positions[subject.name] += 1
            rows[schema.RECORDINGS].append(key | row)
            rows[schema.CHANNELS] += (key | channel for channel in _channel_rows(file))
            rows[schema.ANNOTATIONS] += (key | event for event in _event_rows(recording))
            rows[schema.UNLABELLED] += (key | span._asdict() for span in recording.unlabelled)
    rows[schema.FINDINGS] = _finding_rows(name, findings)
    return rows


def write_rows(folder: Path, name: str, rows: RowsByTable, **manifest: Any) -> None:
    write_folder(
        folder, name, {table: as_columns(table, rows[table]) for table in rows}, **manifest
    )


def _recording_row(
    dataset: str, file: StoredFile, recording: Recording, position: int
) -> dict[str, Any]:
    entry = file.planned.entry
    edf = file.planned.job.edf
    recipe = file.planned.job.recipe
    source_rate = max(edf.rate_hz(edf.channels[source.channel]) for source in recipe.inputs)
    return {
        "dataset": dataset,
        "subject": entry.subject.name,
        "session": entry.session,
        "bids_name": recording.bids_name,
        "position": position,
        "start_time": recording.start_time,
        "duration_s": recording.duration_s,
        "rate_hz": recipe.rate_hz,
        "montage": recipe.montage,
        "signal_hash": file.result.signal_hashes[recording.stem],
        "source_path": entry.path,
        "source_rate_hz": float(source_rate),
        "source_hash": file.result.source_hash,
    }


def _channel_rows(file: StoredFile) -> list[dict[str, Any]]:
    return [
        {"position": position, "present": channel.present, **channel._asdict()}
        for position, channel in enumerate(file.planned.job.recipe.stored_channels)
    ]


def _event_rows(recording: Recording) -> list[dict[str, Any]]:
    seizures = [{"is_seizure": True, **event._asdict()} for event in recording.seizures]
    others = [{"is_seizure": False, **event._asdict()} for event in recording.others]
    return sorted(seizures + others, key=lambda row: (row["onset_s"], row["duration_s"]))


def _finding_rows(dataset: str, findings: Iterable[Problem]) -> list[dict[str, Any]]:
    rows = []
    for finding in sorted(set(findings), key=lambda f: (f.stem or "", f.code, f.message)):
        recording_id = finding.stem and f"{dataset}/{finding.stem}"
        rows.append({"dataset": dataset, "recording_id": recording_id, **finding._asdict()})
    return rows
