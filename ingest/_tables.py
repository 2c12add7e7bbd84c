"""The tables of a dataset, from its plan and what the jobs stored."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from szcorpus._amend.dataset import SOURCE_TABLES, RowsByTable
from szcorpus._problems import Problem
from szcorpus._store import schema
from szcorpus.ingest._conversion.job import JobResult
from szcorpus.ingest._conversion.measuring import QUALITY_RULES
from szcorpus.ingest._planning.placing import Planned, Recording


class StoredFile(NamedTuple):
    planned: Planned
    result: JobResult


def dataset_rows(
    name: str, files: Sequence[StoredFile], findings: Iterable[Problem]
) -> RowsByTable:
    rows: RowsByTable = {table: [] for table in SOURCE_TABLES}
    positions: Counter[str] = Counter()
    for file in files:
        subject = file.planned.entry.subject
        if subject.name not in positions:
            row: dict[str, Any] = {"dataset": name, "subject": subject.name, **subject._asdict()}
            rows[schema.SUBJECTS].append(row)
        for recording in file.planned.recordings:
            key = {"recording_id": f"{name}/{recording.stem}"}
            row = _recording_row(name, file, recording, positions[subject.name])
            positions[subject.name] += 1
            rows[schema.RECORDINGS].append(key | row)
            for position, channel in enumerate(file.planned.job.recipe.stored_channels):
                row = {"position": position, "present": channel.present, **channel._asdict()}
                rows[schema.CHANNELS].append(key | row)
            rows[schema.ANNOTATIONS] += (key | event for event in _event_rows(recording))
            rows[schema.UNLABELLED] += (key | span._asdict() for span in recording.unlabelled)
            rows[schema.CHANNEL_ANNOTATIONS] += (
                key | {"channel": event.channels, **event._asdict()}
                for event in recording.by_channel
            )
            rows[schema.EVENT_ATTRIBUTES] += (key | one._asdict() for one in recording.attributes)
            if measured := file.result.measured.get(recording.stem):
                rows[schema.QUALITY] += (key | fault._asdict() for fault in measured.faults)
                hashes = {"hashes": measured.hashes, "times_s": measured.times_s}
                rows[schema.SAMPLE_HASHES].append(key | hashes)
    for finding in sorted(set(findings), key=lambda f: (f.stem or "", f.code, f.message)):
        about = {"dataset": name, "recording_id": finding.stem and f"{name}/{finding.stem}"}
        rows[schema.FINDINGS].append(about | finding._asdict())
    return rows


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
        "quality_rules": QUALITY_RULES if recording.stem in file.result.measured else None,
    }


def _event_rows(recording: Recording) -> list[dict[str, Any]]:
    seizures = [{"is_seizure": True, **event._asdict()} for event in recording.seizures]
    others = [{"is_seizure": False, **event._asdict()} for event in recording.others]
    return sorted(seizures + others, key=lambda row: (row["onset_s"], row["duration_s"]))
