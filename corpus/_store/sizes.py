"""What a corpus holds, in a few rows."""

import io
from typing import Any

import pyarrow.parquet as pq

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.versions import commit_of


def _column(catalog: Catalog, table: schema.Table, folder: str, name: str) -> list[Any]:
    file = pq.ParquetFile(io.BytesIO(catalog.table_bytes(table, folder)))
    return list(file.read([name], use_threads=False).column(0).to_pylist())


def unlabelled_hours(catalog: Catalog, dataset: str) -> float:
    if not catalog.holding(schema.UNLABELLED, [dataset]):
        return 0.0
    starts = _column(catalog, schema.UNLABELLED, dataset, "start_s")
    stops = _column(catalog, schema.UNLABELLED, dataset, "stop_s")
    return float(sum(stops) - sum(starts)) / 3600


def preprocessed_of(catalog: Catalog, dataset: str) -> list[str]:
    """The names of the dataset's preprocessed signals. One that is stale says so."""

    def hashes(table: schema.Table, folder: str, column: str) -> set[tuple[str, str]]:
        names = _column(catalog, table, folder, "recording_id")
        return set(zip(names, _column(catalog, table, folder, column), strict=True))

    signals = []
    for folder in catalog.names("preprocessed"):
        signal, _, made_for = folder.partition("/")
        if made_for == dataset:
            now = hashes(schema.RECORDINGS, dataset, "signal_hash")
            is_stale = now != hashes(schema.PREPROCESSED, folder, "made_from")
            signals.append(f"{signal} (stale)" if is_stale else signal)
    return signals


def dataset_sizes(catalog: Catalog) -> list[dict[str, Any]]:
    rows = []
    for name, manifest in catalog.manifests("datasets").items():
        durations = _column(catalog, schema.RECORDINGS, name, "duration_s")
        severities = _column(catalog, schema.FINDINGS, name, "severity")
        rows.append(
            {
                "dataset": name,
                "synthetic": manifest["synthetic"],
                "subjects": len(_column(catalog, schema.SUBJECTS, name, "subject")),
                "recordings": len(durations),
                "hours": sum(durations) / 3600,
                "seizures": sum(_column(catalog, schema.ANNOTATIONS, name, "is_seizure")),
                **{f"{kind}s": severities.count(kind) for kind in ("error", "warning", "note")},
                "format_version": manifest["format_version"],
                "fingerprint": manifest["fingerprint"],
                "unlabelled_hours": unlabelled_hours(catalog, name),
                "preprocessed": ", ".join(preprocessed_of(catalog, name)) or None,
                "commit": commit_of(catalog.files, [f"datasets/{name}"]),
            }
        )
    return rows
