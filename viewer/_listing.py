"""The datasets, recordings and labels that the viewer lists, kept until their manifest changes."""

import math
import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

import polars as pl

from szcorpus._errors import SzcorpusError, choice, unknown
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import Manifest
from szcorpus._store.read_tables import read_table
from szcorpus.viewer._label_details import described_seizures

REMOTE_TRUSTED_S = 5
"""A remote corpus's manifests are not fetched again for this many seconds."""
_SWAP_S = 0.05
"""How long to wait for a folder that another command is replacing."""
_LISTED = ("recording_id", "dataset", "subject", "duration_s", "seizures")


class _ListedDataset(NamedTuple):
    manifest: Manifest
    recordings: pl.DataFrame
    """In order of subject and time."""
    annotations: pl.DataFrame
    unlabelled: pl.DataFrame
    by_channel: pl.DataFrame
    attributes: pl.DataFrame


class RecordingIndex:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._lock = threading.Lock()
        self._checked_at = -math.inf
        self._datasets: dict[str, _ListedDataset] = {}

    def datasets(self) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "synthetic": dataset.manifest["synthetic"],
                "mains_hz": dataset.manifest["credit"].get("mains_hz"),
                "subjects": dataset.recordings["subject"].n_unique(),
                "recordings": len(dataset.recordings),
            }
            for name, dataset in self._current().items()
        ]

    def recordings(
        self, dataset: str | None, search: str, offset: int, limit: int
    ) -> dict[str, Any]:
        """List the recordings in whose dataset, subject or name each word of `search` occurs."""
        datasets = self._current()
        if dataset is not None:
            choice("dataset", dataset, datasets)
        rows = pl.concat(
            one.recordings for name, one in datasets.items() if dataset in (None, name)
        )
        if words := search.lower().split():
            rows = rows.filter(pl.col("words").str.contains(word, literal=True) for word in words)
        return {"total": len(rows), "rows": rows.slice(offset, limit).select(_LISTED).to_dicts()}

    def row(self, recording_id: str) -> dict[str, Any]:
        """Return a recording's row. Only a name that passes this may become part of a path."""
        return self._find(recording_id)[1]

    def recording(self, recording_id: str) -> dict[str, Any]:
        """Return a recording's place in its dataset, and its labels."""
        dataset, row = self._find(recording_id)
        labels = dataset.annotations.filter(recording_id=recording_id).sort("onset_s", "duration_s")
        events = labels.filter(is_seizure=False).select(
            start="onset_s", stop=pl.col("onset_s") + pl.col("duration_s"), type="event_type"
        )
        attributes = dataset.attributes.filter(recording_id=recording_id).to_dicts()
        by_channel = None
        if not dataset.by_channel.is_empty():
            by_channel = dataset.by_channel.filter(recording_id=recording_id).to_dicts()
        unlabelled = dataset.unlabelled.filter(recording_id=recording_id).sort("start_s")
        shown = ("recording_id", "dataset", "subject", "duration_s", "rate_hz", "previous", "next")
        return {
            **{key: row[key] for key in shown},
            "start_time": row["start_time"].isoformat() if row["start_time"] else None,
            **described_seizures(labels.filter(is_seizure=True).to_dicts(), attributes, by_channel),
            "events": events.to_dicts(),
            "unlabelled": unlabelled.select("start_s", "stop_s").rows(),
        }

    def _find(self, recording_id: str) -> tuple[_ListedDataset, dict[str, Any]]:
        datasets = self._current()
        dataset = datasets.get(recording_id.partition("/")[0])
        if dataset is not None:
            index = dataset.recordings["recording_id"].index_of(recording_id)
            if index is not None:
                return dataset, dataset.recordings.row(index, named=True)
        # Comparing the name with every other would take seconds in a large corpus.
        near = [dataset] if dataset else list(datasets.values())
        known = [name for one in near for name in one.recordings["recording_id"].head(100)]
        message = unknown("recording", recording_id, known)
        raise SzcorpusError(f"{self._catalog.files.location}: {message}")

    def _current(self) -> dict[str, _ListedDataset]:
        """Return the datasets as they are now. Only one that has changed is read again."""
        files = self._catalog.files
        with self._lock:
            is_trusted = files.is_remote and time.monotonic() - self._checked_at < REMOTE_TRUSTED_S
            if not (self._datasets and (files.commit or is_trusted)):
                self._datasets = {
                    name: self._read(name, manifest)
                    for name, manifest in self._stored_manifests().items()
                }
                self._checked_at = time.monotonic()
            return self._datasets

    def _stored_manifests(self) -> dict[str, Manifest]:
        """A folder is gone for a moment while it is replaced, so only a fault that stays counts."""
        with suppress(SzcorpusError):
            manifests = self._catalog.manifests("datasets")
            if manifests and manifests.keys() >= self._datasets.keys():
                return manifests
        time.sleep(_SWAP_S)
        if manifests := self._catalog.manifests("datasets"):
            return manifests
        raise self._catalog.not_a_corpus()

    def _read(self, name: str, manifest: Manifest) -> _ListedDataset:
        if name in self._datasets and self._datasets[name].manifest == manifest:
            return self._datasets[name]
        recordings, annotations, unlabelled = (
            read_table(self._catalog, table, [name])
            for table in (schema.RECORDINGS, schema.ANNOTATIONS, schema.UNLABELLED)
        )
        counts = annotations.group_by("recording_id").agg(seizures=pl.sum("is_seizure"))
        recordings = recordings.join(counts, "recording_id", "left").sort("subject", "position")
        recordings = recordings.select(
            *("recording_id", "dataset", "subject", "start_time", "duration_s", "rate_hz"),
            "signal_hash",
            seizures=pl.col("seizures").fill_null(0),
            previous=pl.col("recording_id").shift(1),
            next=pl.col("recording_id").shift(-1),
            words=pl.format("{} {}/{}", "recording_id", "dataset", "subject").str.to_lowercase(),
            mains_hz=pl.lit(manifest["credit"].get("mains_hz"), pl.Float64),
        )
        by_channel = read_table(self._catalog, schema.CHANNEL_ANNOTATIONS, [name])
        attributes = read_table(self._catalog, schema.EVENT_ATTRIBUTES, [name])
        return _ListedDataset(manifest, recordings, annotations, unlabelled, by_channel, attributes)
