"""The size of each dataset, as `info` and the site show it."""

from typing import Any

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_columns
from szcorpus._store.stale import changed_inputs
from szcorpus._store.versions import commit_of

KEPT = "source-missing"
"""The code of the finding that a recording has if `--keep-missing` has kept it."""
_ROUNDING_S = 1e-6


def _column(catalog: Catalog, table: schema.Table, folder: str, name: str) -> list[Any]:
    return [value for (value,) in read_columns(catalog, table, folder, name)]


def unlabelled_hours(catalog: Catalog, dataset: str) -> float:
    if not catalog.holding(schema.UNLABELLED, [dataset]):
        return 0.0
    starts = _column(catalog, schema.UNLABELLED, dataset, "start_s")
    stops = _column(catalog, schema.UNLABELLED, dataset, "stop_s")
    return float(sum(stops) - sum(starts)) / 3600


def seizures_with_channels(catalog: Catalog, dataset: str) -> int:
    """Count the seizures that have rows in `channel_annotations`."""
    if not catalog.holding(schema.CHANNEL_ANNOTATIONS, [dataset]):
        return 0
    columns = ("recording_id", "onset_s", "duration_s")
    rows: dict[str, list[tuple[float, float]]] = {}
    for name, onset, length in read_columns(catalog, schema.CHANNEL_ANNOTATIONS, dataset, *columns):
        rows.setdefault(name, []).append((onset + _ROUNDING_S, onset + length - _ROUNDING_S))
    events = read_columns(catalog, schema.ANNOTATIONS, dataset, *columns, "is_seizure")
    return sum(
        any(start < onset + length and onset < stop for start, stop in rows.get(name, ()))
        for name, onset, length, is_seizure in events
        if is_seizure
    )


def _signal_names(catalog: Catalog, dataset: str) -> list[str]:
    """Return the names of the dataset's preprocessed signals, with a mark on the stale ones."""
    signals = []
    for folder in catalog.names("preprocessed"):
        signal, _, made_for = folder.partition("/")
        if made_for == dataset:
            is_stale = changed_inputs(catalog, "preprocessed", folder)
            signals.append(f"{signal} (stale)" if is_stale else signal)
    return signals


def _amendment_counts(catalog: Catalog, name: str) -> dict[str, int]:
    if "amended" not in catalog.manifest("datasets", name):
        return {"corrections": 0, "attributes": 0, "withdrawn": 0}
    return {
        "corrections": len(_column(catalog, schema.CORRECTIONS, name, "action")),
        "attributes": len(set(_column(catalog, schema.ATTRIBUTES, name, "name"))),
        "withdrawn": _column(catalog, schema.WITHDRAWALS, name, "kind").count("subject"),
    }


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
                "preprocessed": ", ".join(_signal_names(catalog, name)) or None,
                "commit": commit_of(catalog.files, [f"datasets/{name}"]),
                **_amendment_counts(catalog, name),
                "kept_missing": _column(catalog, schema.FINDINGS, name, "code").count(KEPT),
            }
        )
    return rows
