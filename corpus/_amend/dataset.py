"""A dataset's folder as two parts: the rows that its source gave, and the amendments to them.

The stored `subjects` and the tables of labels have the amendments applied, so that any reader of
Parquet gets the corrected labels. The rows that these replace are in `source_*`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from szcorpus._amend.event_details import corrected_attributes, corrected_channels
from szcorpus._amend.painting import RecordingLabels, painted_with_changes, span_of
from szcorpus._errors import SzcorpusError
from szcorpus._replacing.corpus_folder import table_or_none
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.location import Files
from szcorpus._store.manifest import (
    CHANNEL_LABELS,
    Manifest,
    earlier_manifest,
    file_digest,
    fingerprint,
)
from szcorpus._store.read_tables import read_rows
from szcorpus._store.write_tables import arrow_table, as_columns, fingerprint_of, write_folder
from szcorpus._text.writing import Row

RowsByTable = dict[schema.Table, list[Row]]

SOURCE_LABELS = {
    schema.ANNOTATIONS: schema.SOURCE_ANNOTATIONS,
    schema.UNLABELLED: schema.SOURCE_UNLABELLED,
    schema.CHANNEL_ANNOTATIONS: schema.SOURCE_CHANNEL_ANNOTATIONS,
    schema.EVENT_ATTRIBUTES: schema.SOURCE_EVENT_ATTRIBUTES,
}
_ADDED = (
    schema.CORRECTIONS,
    schema.ATTRIBUTES,
    schema.WITHDRAWALS,
    schema.SOURCE_SUBJECTS,
    *SOURCE_LABELS.values(),
)
SOURCE_TABLES = [table for table in schema.tables_of("datasets") if table not in _ADDED]
CORRECTION_FINDING = "correction-"
"""How the codes begin of the findings that are made again each time corrections are applied."""
_WRITTEN_ANEW = (
    *("format_version", "release", "name", "fingerprint", "files", "seal", "amended"),
    CHANNEL_LABELS,
)


@dataclass
class Amendments:
    corrections: list[Row] = field(default_factory=list)
    people: dict[str, Row] = field(default_factory=dict)
    """By subject, the columns of `subjects` that the metadata gives."""
    attributes: list[Row] = field(default_factory=list)
    withdrawals: list[Row] = field(default_factory=list)


def read_amendments(files: Files, name: str) -> Amendments:
    """Return a dataset's amendments. Its other tables may be damaged, if ingest repairs it."""
    manifest = earlier_manifest(files, "datasets", name)
    if manifest and "amended" not in manifest:
        return Amendments()

    def rows_of(table: schema.Table) -> list[Row]:
        relative = f"datasets/{name}/{table.file}"
        path = Path(files.path(relative))
        if manifest is None and not path.exists():
            return []
        arrow = table_or_none(path)
        if arrow is None or (manifest and file_digest(path) != manifest["files"].get(table.file)):
            raise SzcorpusError(
                f"{files.shown(relative)} is damaged or missing, and the source cannot give its "
                "amendments back; restore it with `dvc pull`, or else remove the dataset's "
                "folder, and ingest and amend it again"
            )
        return list(arrow.to_pylist())

    replaced = {r["subject"]: r["replaced"].split(",") for r in rows_of(schema.SOURCE_SUBJECTS)}
    people = {
        row["subject"]: {key: row[key] for key in replaced[row["subject"]]}
        for row in (rows_of(schema.SUBJECTS) if replaced else [])
        if row["subject"] in replaced
    }
    corrections, attributes = rows_of(schema.CORRECTIONS), rows_of(schema.ATTRIBUTES)
    return Amendments(corrections, people, attributes, rows_of(schema.WITHDRAWALS))


def read_source(catalog: Catalog, name: str) -> RowsByTable:
    """Return a stored dataset's rows as its source gave them."""
    rows = read_source_labels(catalog, name)
    rows |= {table: read_rows(catalog, table, name) for table in SOURCE_TABLES if table not in rows}
    own = {row["subject"]: row for row in read_rows(catalog, schema.SOURCE_SUBJECTS, name)}
    rows[schema.SUBJECTS] = [own.get(row["subject"], row) for row in rows[schema.SUBJECTS]]
    findings = rows[schema.FINDINGS]
    rows[schema.FINDINGS] = [r for r in findings if not r["code"].startswith(CORRECTION_FINDING)]
    return {table: rows[table] for table in SOURCE_TABLES}


def read_source_labels(catalog: Catalog, name: str) -> RowsByTable:
    """Return a stored dataset's recordings, and their labels without any corrections."""
    rows = {table: read_rows(catalog, table, name) for table in (schema.RECORDINGS, *SOURCE_LABELS)}
    corrected = {row["recording_id"] for row in read_rows(catalog, schema.CORRECTIONS, name)}
    for table, source_table in SOURCE_LABELS.items():
        own_rows = read_rows(catalog, source_table, name)
        rows[table] = _with_recordings_replaced(rows, table, corrected, own_rows)
    return rows


def carried_over(manifest: Manifest) -> Manifest:
    """Return the keys of a manifest that stay when its folder's tables are written again."""
    return {key: value for key, value in manifest.items() if key not in _WRITTEN_ANEW}


def write_dataset(
    draft: Path, name: str, source: RowsByTable, amendments: Amendments, **about: Any
) -> RowsByTable:
    """Write a dataset's tables and manifest, and return the rows as they are stored."""
    rows = amended(name, source, amendments)
    tables = _in_arrow(rows)
    if any(rows[table] for table in _ADDED):
        about |= _fingerprints(source, rows, tables)
    if rows[schema.CHANNEL_ANNOTATIONS]:
        covered = replace(schema.CHANNEL_ANNOTATIONS, in_fingerprint=True)
        about[CHANNEL_LABELS] = fingerprint_of({covered: tables[schema.CHANNEL_ANNOTATIONS]})
    write_folder(draft, name, tables, **about)
    return rows


def amended(name: str, source: RowsByTable, amendments: Amendments) -> RowsByTable:
    rows = {table: source.get(table, []) for table in schema.tables_of("datasets")}
    rows[schema.WITHDRAWALS] = amendments.withdrawals
    _apply_metadata(rows, amendments)
    if amendments.corrections:
        _apply_corrections(name, rows, amendments.corrections)
    return rows


def _apply_metadata(rows: RowsByTable, amendments: Amendments) -> None:
    people = amendments.people
    subjects = rows[schema.SUBJECTS]
    names = {row["subject"] for row in subjects}
    rows[schema.ATTRIBUTES] = [row for row in amendments.attributes if row["subject"] in names]
    rows[schema.SUBJECTS] = [row | people.get(row["subject"], {}) for row in subjects]
    rows[schema.SOURCE_SUBJECTS] = [
        row | {"replaced": ",".join(sorted(people[row["subject"]]))}
        for row in subjects
        if people.get(row["subject"])
    ]


def _apply_corrections(name: str, rows: RowsByTable, corrections: list[Row]) -> None:
    recordings = {row["recording_id"]: row for row in rows[schema.RECORDINGS]}
    groups = (by_recording(rows[table]) for table in SOURCE_LABELS)
    annotations, unlabelled, by_channel, attributes = groups
    stored = []
    findings = []
    for row in corrections:
        key = row["recording_id"]
        beneath = RecordingLabels(annotations[key], unlabelled[key]).within(span_of(row))
        now = _labels_hash(recordings.get(key), beneath)
        stored.append(row | {"source_labels": row.get("source_labels") or now})
        for code, message in _doubts(stored[-1], recordings.get(key), now):
            finding = {"dataset": name, "recording_id": key, "severity": "warning"}
            findings.append(finding | {"code": CORRECTION_FINDING + code, "message": message})
    rows[schema.CORRECTIONS] = stored
    rows[schema.FINDINGS] = rows[schema.FINDINGS] + findings

    results: dict[str, RowsByTable] = {}
    for key, own in by_recording(corrections).items():
        if key in recordings:
            labels = RecordingLabels(annotations[key], unlabelled[key])
            labels, changes = painted_with_changes(labels, own, recordings[key]["duration_s"])
            results[key] = {
                schema.ANNOTATIONS: labels.annotations,
                schema.UNLABELLED: labels.unlabelled,
                schema.CHANNEL_ANNOTATIONS: corrected_channels(by_channel[key], changes),
                schema.EVENT_ATTRIBUTES: corrected_attributes(attributes[key], changes),
            }
    for table, source_table in SOURCE_LABELS.items():
        rows[source_table] = [row for row in rows[table] if row["recording_id"] in results]
        new = [row for result in results.values() for row in result[table]]
        rows[table] = _with_recordings_replaced(rows, table, set(results), new)


def _labels_hash(recording: Row | None, labels: RecordingLabels) -> str:
    """Hash the source's labels beneath a correction, and the time that their onsets count from."""
    seizures = [(*map(float, span_of(row)), row["event_type"]) for row in labels.annotations]
    unlabelled = [tuple(map(float, span_of(row))) for row in labels.unlabelled]
    return fingerprint([recording and recording["start_time"], seizures, unlabelled])


def _doubts(correction: Row, recording: Row | None, now: str) -> Iterator[tuple[str, str]]:
    start_s, stop_s = span_of(correction)
    lead = f"{correction['recording_id']}: the correction from {start_s:.10g} to {stop_s:.10g} s"
    if recording is None:
        yield "unused", f"{lead} has no effect, as the dataset no longer has this recording"
        return
    if stop_s > recording["duration_s"] + 1e-6:
        yield "cut", f"{lead} is cut, as the recording now ends at {recording['duration_s']:.10g} s"
    if correction["source_labels"] != now:
        change = "the source's labels there, or its start time, have changed since it was made"
        advice = "Check it, and then remove its row or change its date"
        yield "source-changed", f"{lead} still applies, but {change}. {advice}"


def _fingerprints(
    source: RowsByTable, rows: RowsByTable, tables: dict[schema.Table, Any]
) -> dict[str, Any]:
    """Return the manifest's hashes, each of which covers only what its readers depend on."""
    own = _in_arrow({table: source[table] for table in (schema.SUBJECTS, *SOURCE_LABELS)})
    of_source = fingerprint_of(tables | own)
    of_labels = fingerprint_of(tables | {schema.SUBJECTS: own[schema.SUBJECTS]})
    viewed = sorted({row["viewed_run"] for row in rows[schema.CORRECTIONS]} - {None})
    return {
        "fingerprint": fingerprint([of_labels, viewed]) if viewed else of_labels,
        "amended": {
            "source": of_source,
            "timeline": fingerprint_of(
                tables | own | {schema.UNLABELLED: tables[schema.UNLABELLED]}
            ),
            "changes_labels": of_labels != of_source,
            "corrections": len(rows[schema.CORRECTIONS]),
            "viewed_runs": viewed,
        },
    }


def _in_arrow(rows: RowsByTable) -> dict[schema.Table, Any]:
    return {table: arrow_table(table, as_columns(table, rows[table])) for table in rows}


def by_recording(rows: Iterable[Row]) -> defaultdict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row["recording_id"]].append(row)
    return groups


def _with_recordings_replaced(
    rows: RowsByTable, table: schema.Table, replaced: set[str], new: list[Row]
) -> list[Row]:
    """Return a table with other rows for some recordings, in the order of the recordings."""
    if not replaced:
        return rows[table]
    groups = by_recording([*(r for r in rows[table] if r["recording_id"] not in replaced), *new])
    return [row for one in rows[schema.RECORDINGS] for row in groups[one["recording_id"]]]
