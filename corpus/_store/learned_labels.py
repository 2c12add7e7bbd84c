"""Hashes of the labels that each fold learns from, to tell which folds a correction touches."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.inputs import channel_inputs, folder_inputs
from szcorpus._store.manifest import Manifest, fingerprint
from szcorpus._store.read_tables import read_table
from szcorpus._store.roles import datasets_in

FITTING = ("train", "validation")
TUNING = ("validation",)
BY_CHANNEL = "channels"
"""The kind of labels that also reads `channel_annotations`, which is in no fingerprint."""

_MARGIN_S = 1
"""A window's last sample may reach a little past its span."""

_Label = tuple[float, float, str | None]
"""A start, a stop and a seizure's type or channel, which is None for unlabelled time."""


class LearnedLabels(TypedDict):
    """A run's record of the labels that its models were fitted or tuned on."""

    kind: str | None
    """The `labels` of its windows."""
    datasets: dict[str, str]
    """The fingerprints at that time. While they are the same, no fold needs a look."""
    folds: dict[str, str]


def label_inputs(datasets: Sequence[Manifest], kind: str | None) -> dict[str, str]:
    """Return the record of the datasets that a model learns this kind of labels from."""
    inputs = folder_inputs("datasets", datasets)
    return inputs | channel_inputs(datasets) if kind == BY_CHANNEL else inputs


def learned_labels(
    catalog: Catalog,
    split: str,
    roles: Sequence[str],
    kind: str | None = None,
    corrected: bool = True,
) -> LearnedLabels:
    """Hash each fold's labels in these roles: today's, or else those that the source gave."""
    datasets = sorted({name for role in roles for name in datasets_in(catalog, split, role)})
    inputs = label_inputs([catalog.manifest("datasets", one) for one in datasets], kind)
    labels = _labels(catalog, datasets, corrected, by_channel=kind == BY_CHANNEL)
    if kind == "next-seizure":  # it looks ahead, into the person's other recordings too
        recordings = read_table(catalog, schema.RECORDINGS, datasets)
        people = recordings.select("dataset", "subject", "recording_id", "start_time", "duration_s")
        by_person: dict[str, str] = {}
        for rows in people.rows_by_key(["dataset", "subject"]).values():
            own = fingerprint([(row, labels[row[0]]) for row in rows])
            by_person |= {row[0]: own for row in rows}

    def labels_in(name: str, start_s: float, stop_s: float) -> object:
        if kind == "next-seizure":
            return by_person.get(name)
        first_s, last_s = start_s - _MARGIN_S, stop_s + _MARGIN_S
        return [one for one in labels[name] if one[0] < last_s and one[1] > first_s]

    spans = read_table(catalog, schema.SPLITS, [split])
    folds = hashes_by_fold(spans.filter(spans["role"].is_in(list(roles))), labels_in)
    if kind == "type":  # the classes are numbered over the whole corpus
        everywhere = _labels(catalog, catalog.names("datasets"), corrected).values()
        types = sorted({label[2] for own in everywhere for label in own if label[2]})
        folds = {fold: fingerprint([value, types]) for fold, value in folds.items()}
    by_name = {str(fold): value for fold, value in folds.items()}
    return LearnedLabels(kind=kind, datasets=inputs, folds=by_name)


def hashes_by_fold(spans: Any, describe: Callable[[str, float, float], object]) -> dict[int, str]:
    """Hash each fold's spans and their roles, with what `describe` says of each span.

    A span is described once, however many folds use it.
    """
    import polars as pl

    columns = ["role", "recording_id", "start_s", "stop_s"]
    distinct = spans.select(columns).unique()
    hashes = [fingerprint([row, describe(*row[1:])]) for row in distinct.iter_rows()]
    hashed = spans.join(distinct.with_columns(hash=pl.Series(hashes, dtype=pl.String)), on=columns)
    joined = hashed.group_by("fold").agg(pl.col("hash").sort().str.join("")).sort("fold")
    return {fold: fingerprint(text) for fold, text in joined.iter_rows()}


def _labels(
    catalog: Catalog, datasets: Sequence[str], corrected: bool, by_channel: bool = False
) -> Mapping[str, list[_Label]]:
    def rows(table: schema.Table, source_table: schema.Table) -> Any:
        stored = read_table(catalog, table, datasets)
        if corrected:
            return stored
        replaced = read_table(catalog, schema.CORRECTIONS, datasets)
        kept = stored.join(replaced, on="recording_id", how="anti")
        return kept.vstack(read_table(catalog, source_table, datasets))

    labels: dict[str, list[_Label]] = defaultdict(list)
    seizures = rows(schema.ANNOTATIONS, schema.SOURCE_ANNOTATIONS).filter("is_seizure")
    seizures = seizures.select("recording_id", "onset_s", "duration_s", "event_type")
    for name, onset_s, duration_s, event_type in sorted(seizures.rows()):
        labels[name].append((onset_s, onset_s + duration_s, event_type))
    unlabelled = rows(schema.UNLABELLED, schema.SOURCE_UNLABELLED)
    for name, start_s, stop_s in sorted(unlabelled["recording_id", "start_s", "stop_s"].rows()):
        labels[name].append((start_s, stop_s, None))
    if by_channel:
        spans = rows(schema.CHANNEL_ANNOTATIONS, schema.SOURCE_CHANNEL_ANNOTATIONS)
        spans = spans.select("recording_id", "onset_s", "duration_s", "channel")
        for name, onset_s, duration_s, channel in sorted(spans.rows()):
            labels[name].append((onset_s, onset_s + duration_s, channel))
    return labels
