"""The tables of a dataset, from its plan and what the jobs stored."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from szcorpus._store import schema
from szcorpus.ingest._conversion.job import JobResult
from szcorpus.ingest._findings import Finding
from szcorpus.ingest._planning.plan import Planned

RowsByTable = dict[schema.Table, list[dict[str, Any]]]


def dataset_rows(
    name: str, files: Sequence[tuple[Planned, JobResult]], findings: Iterable[Finding]
) -> RowsByTable:
    rows: RowsByTable = {table: [] for table in schema.tables_of("datasets")}
    positions: Counter[str] = Counter()
    for planned, stored in files:
        entry, edf, recipe = planned.entry, planned.job.edf, planned.job.recipe
        subject = entry.subject
        if subject.name not in positions:
            row = {"dataset": name, "subject": subject.name, **subject._asdict()}
            rows[schema.SUBJECTS].append(row)
        source_rate = max(edf.rate_hz(edf.channels[source.channel]) for source in recipe.inputs)
        for recording in planned.recordings:
            key = {"recording_id": f"{name}/{recording.stem}"}
            rows[schema.RECORDINGS].append(
                {
                    **key,
                    "dataset": name,
                    "subject": subject.name,
                    "session": entry.session,
                    "bids_name": recording.bids_name,
                    "position": positions[subject.name],
                    "start_time": recording.start_time,
                    "duration_s": recording.duration_s,
                    "rate_hz": recipe.rate_hz,
                    "montage": recipe.montage,
                    "signal_hash": stored.signal_hashes[recording.stem],
                    "source_path": entry.path,
                    "source_rate_hz": float(source_rate),
                    "source_hash": stored.source_hash,
                }
            )
            positions[subject.name] += 1
            rows[schema.CHANNELS] += (
                {**key, "position": position, "present": row.present, **row._asdict()}
                for position, row in enumerate(recipe.rows)
            )
            events = [{"is_seizure": True, **event._asdict()} for event in recording.seizures]
            events += ({"is_seizure": False, **event._asdict()} for event in recording.others)
            events.sort(key=lambda event: (event["onset_s"], event["duration_s"]))
            rows[schema.ANNOTATIONS] += (key | event for event in events)
            rows[schema.UNLABELLED] += (key | span._asdict() for span in recording.unlabelled)
    for finding in sorted(set(findings), key=lambda f: (f.stem or "", f.code, f.message)):
        recording_id = finding.stem and f"{name}/{finding.stem}"
        row = {"dataset": name, "recording_id": recording_id, **finding._asdict()}
        rows[schema.FINDINGS].append(row)
    return rows
