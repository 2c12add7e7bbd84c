"""A finding for each recording that holds the samples of another, in any dataset of the corpus."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from szcorpus._amend.dataset import RowsByTable
from szcorpus._errors import SzcorpusError, warn
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.copies import COPY_FINDING, find_copies, read_hashes
from szcorpus._store.read_tables import read_rows
from szcorpus._store.write_tables import arrow_table, as_columns
from szcorpus._text.writing import Row


class _Copy(NamedTuple):
    """A span of one recording, which `other` has `offset_s` later."""

    other: Row
    start_s: float
    stop_s: float
    offset_s: float


def with_copy_findings(
    catalog: Catalog, name: str, rows: RowsByTable, names_others: bool = True
) -> RowsByTable:
    """Return a dataset's rows with its copies among the findings, in place of earlier ones.

    Without `names_others`, a finding names another dataset but not its recording.
    """
    findings = [row for row in rows[schema.FINDINGS] if row["code"] != COPY_FINDING]
    for recording, copies in _copies_by_recording(catalog, name, rows):
        findings.append(_finding(recording, copies, names_others))
    findings.sort(key=lambda row: (row["recording_id"] or "", row["code"], row["message"]))
    return rows | {schema.FINDINGS: findings}


def _copies_by_recording(
    catalog: Catalog, name: str, rows: RowsByTable
) -> Iterator[tuple[Row, list[_Copy]]]:
    import pyarrow as pa

    table = schema.SAMPLE_HASHES
    own = arrow_table(table, as_columns(table, rows[table]))
    others = _other_hashes(catalog, name)
    spans = find_copies(pa.concat_tables([own, *others.values()]))
    if spans is None:
        return
    stored = (row for other in others for row in read_rows(catalog, schema.RECORDINGS, other))
    recordings = {row["recording_id"]: row for row in (*rows[schema.RECORDINGS], *stored)}
    copies = defaultdict(list)
    for first, second, start_s, stop_s, offset_s in spans.iter_rows():
        if first in recordings and second in recordings:  # another dataset may just have changed
            copies[first].append(_Copy(recordings[second], start_s, stop_s, offset_s))
            back = _Copy(recordings[first], start_s + offset_s, stop_s + offset_s, -offset_s)
            copies[second].append(back)
    for row in rows[schema.RECORDINGS]:
        if row["recording_id"] in copies:
            yield row, copies[row["recording_id"]]


def _other_hashes(catalog: Catalog, name: str) -> dict[str, Any]:
    """Return the hashes of each other dataset. A damaged one must not stop this ingest."""
    hashes = {}
    for other in catalog.names("datasets"):
        if other == name or not catalog.files.exists(
            f"datasets/{other}/{schema.SAMPLE_HASHES.file}"
        ):
            continue
        try:
            hashes[other] = read_hashes(catalog, [other])
            catalog.table_bytes(schema.RECORDINGS, other)
        except SzcorpusError as error:
            hashes.pop(other, None)
            warn(f"{name}: could not look for copies in {other}: {error}")
    return hashes


def _finding(recording: Row, copies: list[_Copy], names_others: bool) -> Row:
    """Describe the longest copy. A file that was just ingested twice is only worth a note."""
    doubtful = [one for one in copies if not _is_same_file(recording, one.other)]
    copy = max(doubtful or copies, key=lambda one: one.stop_s - one.start_s)
    other = copy.other["recording_id"]
    if not names_others and copy.other["dataset"] != recording["dataset"]:
        other = f"a recording of the dataset {copy.other['dataset']}"
    message = (
        f"{recording['source_path']}: {recording['recording_id']} {_times(copy, 0)} has the same "
        f"samples as {other} {_times(copy, copy.offset_s)}"
    )
    if len({one.other["recording_id"] for one in copies}) > 1:
        message += ", and it shares samples with further recordings"
    return {
        "dataset": recording["dataset"],
        "recording_id": recording["recording_id"],
        "severity": "warning" if doubtful else "note",
        "code": COPY_FINDING,
        "message": f"{message}; kept both, so that time counts twice and a split can leak",
    }


def _is_same_file(recording: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    keys = ("source_hash", "source_path", "subject")
    return recording["dataset"] != other["dataset"] and all(recording[k] == other[k] for k in keys)


def _times(copy: _Copy, offset_s: float) -> str:
    return f"from {abs(copy.start_s + offset_s):.0f} to {copy.stop_s + offset_s:.0f} s"
