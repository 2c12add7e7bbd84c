"""A corpus's labels, test spans and stored runs, in the forms that scoring takes."""

from typing import Any

import numpy as np

from szcorpus._annotations.annotation_set import AnnotationContent, AnnotationSet, EventArrays
from szcorpus._annotations.doubts import Doubt, Doubts
from szcorpus._annotations.events import Types
from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import Manifest
from szcorpus._store.read_tables import read_table
from szcorpus.queries._scoring.comparison import Reference
from szcorpus.queries._scoring.match import PairedHypothesis, check_distinct


class DatasetLabels:
    """One dataset as the reference."""

    def __init__(self, catalog: Catalog, dataset: str) -> None:
        self.catalog = catalog
        self.dataset = dataset
        self.manifest = catalog.manifest("datasets", dataset)
        self.recordings = read_table(catalog, schema.RECORDINGS, [dataset])
        names = self.recordings["recording_id"].to_list()
        self.places = {name: place for place, name in enumerate(names)}
        self.annotations = read_table(catalog, schema.ANNOTATIONS, [dataset])
        durations = self.recordings["duration_s"].to_numpy()
        self.content = AnnotationContent(
            self._seizures(self.annotations.filter("is_seizure")), durations
        )
        if len(spans := read_table(catalog, schema.UNLABELLED, [dataset])):
            start, stop = spans["start_s"].to_numpy(), spans["stop_s"].to_numpy()
            unrated = np.full(len(spans), np.nan)
            self.content.unlabelled = EventArrays(
                self._index(spans), start, stop - start, stop, unrated
            )
        self.side = AnnotationSet(
            catalog.files.shown(f"datasets/{dataset}"),
            "files",
            names,
            lambda _: self.content,
            aliases=[self.recordings["bids_name"].to_list()],
            subjects=self.recordings["subject"].to_list(),
        )

    def _index(self, table: Any) -> Any:
        return table["recording_id"].replace_strict(self.places, default=-1).cast(int).to_numpy()

    def _seizures(self, table: Any) -> EventArrays:
        table = table.filter(self._index(table) >= 0)
        columns = (table[name].to_numpy() for name in ("onset_s", "duration_s", "confidence"))
        return EventArrays.of(self._index(table), *columns)

    def reference(self, split: str | None) -> Reference:
        check_distinct(self.side)
        spans = None if split is None else self._test_spans(split)
        return Reference(self.side, self.content, spans, has_split=split is not None)

    def warn_of_types(self, types: Types) -> None:
        """Which labels are seizures was settled by ingest."""
        pairs = (
            self.annotations.select("event_type", "is_seizure").unique().sort("event_type").rows()
        )
        if other := [kind for kind, stored in pairs if types.declared.get(kind, stored) != stored]:
            warn(
                f"{self.side.shown}: the given types apply to the hypothesis alone; to change "
                f"what {first_few(other)} is in the labels, ingest the dataset with them"
            )

    def is_outdated(self, split: Manifest) -> bool:
        return bool(split["inputs"].get(f"datasets/{self.dataset}") != self.manifest["fingerprint"])

    def _test_spans(self, split: str) -> dict[str, Any]:
        shown = self.catalog.files.shown(f"splits/{split}")
        manifest = self.catalog.manifest("splits", split)
        spans = read_table(self.catalog, schema.SPLITS, [split], role="test")
        spans = spans.filter(spans["recording_id"].str.starts_with(f"{self.dataset}/"))
        if spans.is_empty():
            raise SzcorpusError(f"{shown}: this split tests no recording of {self.dataset}")
        index = self._index(spans)
        columns = {name: spans[name].to_numpy() for name in ("fold", "start_s", "stop_s")}
        lost = (index < 0) | (columns["stop_s"] > self.content.durations[index] + 1e-6)
        if lost.any():
            names = first_few(spans["recording_id"].filter(lost).unique().sort())
            raise SzcorpusError(f"{shown}: it tests time that is gone from {names}; make it again")
        if self.is_outdated(manifest):
            warn(f"{shown}: {self.dataset} has changed since this split was made; make it again")
        for caveat in manifest["caveats"]:
            warn(f"{shown}: this split {caveat}")
        return {"recording": index, **columns}

    def hypothesis(self, run: str, doubts: Doubts) -> PairedHypothesis:
        shown = self.catalog.files.shown(f"runs/{run}")
        count = len(self.places)
        stored, detections, about = (
            read_table(self.catalog, table, [run])
            for table in (schema.ANSWERS, schema.DETECTIONS, schema.RUNS)
        )
        if about["dataset"][0] != self.dataset:
            raise SzcorpusError(
                f"{shown}: this run is on {about['dataset'][0]}, not {self.dataset}"
            )
        index = self._index(stored)
        if len(gone := stored["recording_id"].filter(index < 0)):
            found = counted(len(gone), "recording")
            caveat = f"it answers {found} that the dataset no longer has"
            doubts.add(Doubt(f"{shown}: {caveat}: {first_few(gone)}", "", caveat, False))
        stored = stored.filter(index >= 0)
        index = index[index >= 0]
        changed = stored["source_hash"] != self.recordings["source_hash"].gather(index)
        if changed.any():
            names = first_few(stored["recording_id"].filter(changed))
            caveat = "source files have changed since the run was added"
            doubts.add(Doubt(f"{shown}: {caveat}: {names}", "", caveat, False))
        answered = np.zeros(count, bool)
        durations = np.full(count, np.nan)
        answered[index] = True
        durations[index] = stored["duration_s"].to_numpy()
        seizures = self._seizures(detections)
        return PairedHypothesis(
            shown, answered, durations, seizures, self.side.place, about["channels"][0]
        )


def run_row(catalog: Catalog, run: str) -> dict[str, Any]:
    catalog.manifest("runs", run)
    return read_table(catalog, schema.RUNS, [run]).row(0, named=True)
