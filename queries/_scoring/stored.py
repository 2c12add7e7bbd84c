"""A corpus's labels, test spans and stored runs, in the forms that scoring takes."""

import json
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._amend.withdrawn import Withdrawn
from szcorpus._annotations.annotation_set import (
    AnnotationContent,
    EventArrays,
    RecordingSet,
    durations_between,
)
from szcorpus._annotations.events import Types
from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._problems import Problem, Problems, problems_in
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import history_of, ran_here
from szcorpus._store.inputs import ChangedInput, compare, compare_split, describe, named_inputs
from szcorpus._store.manifest import Manifest
from szcorpus._store.read_arrays import ColumnArrays, arrays_of, read_arrays
from szcorpus._store.read_tables import frame_of, read_columns, read_rows, read_table, table_files
from szcorpus._store.roles import role_spans
from szcorpus._store.stale import SINCE, stale_message
from szcorpus.queries._events.comparison import PairedHypothesis, Reference
from szcorpus.queries._events.reference import check_distinct
from szcorpus.queries._traces.probabilities import (
    Predicted,
    detected,
    read_probabilities,
    settings_of,
)
from szcorpus.queries._traces.trace import RecordingSpan

if TYPE_CHECKING:
    import polars as pl


_EVENT_COLUMNS = ("recording_id", "onset_s", "duration_s", "confidence")
_SPAN_COLUMNS = ("recording_id", "fold", "start_s", "stop_s")


def _one_version(
    catalog: Catalog, dataset: str
) -> tuple[Manifest, dict[schema.Table, list[bytes]]]:
    """Return a manifest and its own tables. If the folder is replaced meanwhile, read it again."""
    tables = (schema.RECORDINGS, schema.ANNOTATIONS, schema.UNLABELLED)
    while True:
        manifest = catalog.manifest("datasets", dataset)
        files = {table: list(table_files(catalog, table, [dataset])) for table in tables}
        if catalog.manifest("datasets", dataset) == manifest:
            return manifest, files


class DatasetLabels:
    """A dataset's labels, as the reference to score against."""

    def __init__(self, catalog: Catalog, dataset: str) -> None:
        self.catalog = catalog
        self.dataset = dataset
        self.manifest, self._files = _one_version(catalog, dataset)
        columns = ("recording_id", "duration_s", "bids_name", "subject", "source_path")
        recordings = self._arrays(schema.RECORDINGS, *columns, "source_hash")
        names = recordings["recording_id"].tolist()
        self.places = {name: place for place, name in enumerate(names)}
        self.source_hashes = recordings["source_hash"]
        annotations = self._arrays(schema.ANNOTATIONS, *_EVENT_COLUMNS, "is_seizure")
        seizures = self._events(annotations, annotations["is_seizure"])
        self.content = AnnotationContent(seizures, recordings["duration_s"])
        spans = self._arrays(schema.UNLABELLED, "recording_id", "start_s", "stop_s")
        start, stop = spans["start_s"], spans["stop_s"]
        if len(start):
            unrated = np.full(len(start), np.nan)
            self.content.unlabelled = EventArrays(
                self._index(spans), start, stop - start, stop, unrated
            )
        withdrawn = Withdrawn(dataset, read_rows(catalog, schema.WITHDRAWALS, dataset))
        self.side = RecordingSet(
            catalog.files.shown(f"datasets/{dataset}"),
            "files",
            names,
            aliases=[recordings["bids_name"].tolist()],
            subjects=recordings["subject"].tolist(),
            sources=recordings["source_path"].tolist(),
            is_withdrawn=withdrawn.has_recording if withdrawn else None,
        )

    @cached_property
    def recordings(self) -> "pl.DataFrame":
        return frame_of(schema.RECORDINGS, self._files[schema.RECORDINGS])

    def _arrays(self, table: schema.Table, *names: str) -> ColumnArrays:
        return arrays_of(table, self._files[table], *names)

    def _index(self, table: ColumnArrays) -> NDArray[np.int64]:
        """Return the place of each row's recording, or -1 if the dataset does not have it."""
        return np.array([self.places.get(name, -1) for name in table["recording_id"]], np.int64)

    def _events(self, table: ColumnArrays, is_wanted: Any = True) -> EventArrays:
        index = self._index(table)
        is_kept = (index >= 0) & is_wanted
        columns = (table[name][is_kept] for name in ("onset_s", "duration_s", "confidence"))
        return EventArrays.of(index[is_kept], *columns)

    def reference(
        self, split: str | None, fold: int | None = None, role: str = "test"
    ) -> Reference:
        check_distinct(self.side)
        if split is None:
            return Reference(self.side, self.content)
        spans = self._spans(split, fold, role)
        is_part = fold is not None or role != "test"
        return Reference(self.side, self.content, spans, has_split=True, is_part=is_part)

    def tests(self, split: str | None) -> dict[int, list[RecordingSpan]] | None:
        """Return each fold's test spans in this dataset."""
        return None if split is None else spans_by_fold(self.catalog, split, "test", self.dataset)

    def warn_of_types(self, types: Types) -> None:
        """Warn if the declared types disagree with the labels, whose types ingest has fixed."""
        if not types.declared:
            return
        kinds = self._arrays(schema.ANNOTATIONS, "event_type", "is_seizure")
        pairs = sorted(set(zip(kinds["event_type"], kinds["is_seizure"], strict=True)))
        if other := [kind for kind, stored in pairs if types.declared.get(kind, stored) != stored]:
            warn(
                f"{self.side.shown}: the declared types apply only to the hypothesis; to change "
                f"what {first_few(other)} is in the labels, ingest the dataset with them"
            )

    def changes_since(self, split: Manifest) -> list[ChangedInput]:
        """Compare these labels with those that the split was made from."""
        changes = compare_split(split, [self.manifest])
        return [change for change in changes if change.name == self.dataset]

    def _spans(self, split: str, fold: int | None, role: str) -> dict[str, Any]:
        shown = self.catalog.files.shown(f"splits/{split}")
        manifest = self.catalog.manifest("splits", split)
        spans = _role_arrays(self.catalog, split, fold, role)
        is_own = [name.startswith(f"{self.dataset}/") for name in spans["recording_id"]]
        if not any(is_own):
            reason = f"this split tests no recording of {self.dataset}"
            if fold is not None or role != "test":
                reason = (
                    f"the chosen {role} spans hold no recording of {self.dataset}; see --dataset"
                )
            raise SzcorpusError(f"{shown}: {reason}")
        spans = {name: column[is_own] for name, column in spans.items()}
        index = self._index(spans)
        columns = {name: spans[name] for name in ("fold", "start_s", "stop_s")}
        is_lost = (index < 0) | (columns["stop_s"] > self.content.durations[index] + 1e-6)
        if is_lost.any():
            names = first_few(sorted(set(spans["recording_id"][is_lost])))
            raise SzcorpusError(f"{shown}: it tests time that is gone from {names}; make it again")
        if changes := self.changes_since(manifest):
            warn(stale_message("splits", split, changes))
        for problem in problems_in(manifest["caveats"]):
            warn(f"{shown}: this split {problem.caveat}")
        return {"recording": index, **columns}

    def hypothesis(self, run: str, problems: Problems) -> PairedHypothesis:
        shown = self.catalog.files.shown(f"runs/{run}")
        count = len(self.places)
        columns = ("recording_id", "duration_s", "source_hash")
        stored = read_arrays(self.catalog, schema.ANSWERS, run, *columns)
        detections = read_arrays(self.catalog, schema.DETECTIONS, run, *_EVENT_COLUMNS)
        [(dataset, channels)] = read_columns(self.catalog, schema.RUNS, run, "dataset", "channels")
        if dataset != self.dataset:
            raise SzcorpusError(f"{shown}: this run is on {dataset}, not {self.dataset}")
        self._report_changed_sources(shown, stored, problems)
        index = self._index(stored)
        is_known = index >= 0
        answered = np.zeros(count, bool)
        durations = np.full(count, np.nan)
        answered[index[is_known]] = True
        durations[index[is_known]] = stored["duration_s"][is_known]
        seizures = self._events(detections)
        return PairedHypothesis(shown, answered, durations, seizures, self.side.place, channels)

    def _report_changed_sources(
        self, shown: str, answers: ColumnArrays, problems: Problems
    ) -> None:
        answered = zip(answers["recording_id"], answers["source_hash"], strict=True)
        recorded = named_inputs("sources", answered)
        current = named_inputs("sources", zip(self.side.names, self.source_hashes, strict=True))
        changes = compare(recorded, current)
        removed = [one for one in changes if one.change == "removed"]
        changed = [one for one in changes if one.change == "changed"]
        loss = f"it answers {counted(len(removed), 'recording')} that the dataset no longer has"
        for code, inputs, caveat in (
            ("recordings-gone", removed, loss),
            ("source-changed", changed, "source files have changed since the run was added"),
        ):
            if inputs:
                message = f"{shown}: {describe(inputs)} {SINCE['runs']}"
                problems.add(Problem(code, message, caveat=caveat, fails_strict=False))

    def hypothesis_from(
        self, shown: str, folds: Sequence[Predicted], answered: Collection[str]
    ) -> PairedHypothesis:
        """Return the detections that these probabilities give in the `answered` recordings."""
        is_answered = np.zeros(len(self.places), bool)
        is_answered[[self.places[name] for name in answered if name in self.places]] = True
        rows = [
            (self.places[name], *times)
            for name, *times in detected(folds)
            if name in self.places and is_answered[self.places[name]]
        ]
        places, start, stop, confidence = np.array(rows, np.float64).reshape(-1, 4).T
        index = places.astype(np.int64)
        length = durations_between(start, np.minimum(stop, self.content.durations[index]))
        detections = EventArrays.of(index, start, length, confidence).where(length > 0)
        unstated = np.full(len(self.places), np.nan)
        return PairedHypothesis(shown, is_answered, unstated, detections, self.side.place)


def _role_arrays(catalog: Catalog, split: str, fold: int | None, role: str) -> ColumnArrays:
    """Return what `role_spans` does. All the tests, which each run needs, come without polars."""
    if role == "test" and fold is None:
        tests = read_arrays(catalog, schema.SPLITS, split, *_SPAN_COLUMNS, role=role)
        if len(tests["fold"]):
            return tests
    spans = role_spans(catalog, split, fold, role)
    return {name: spans[name].to_numpy() for name in _SPAN_COLUMNS}


def joint_side(datasets: Sequence[DatasetLabels]) -> RecordingSet:
    """Return the recordings of several datasets, one dataset after the other."""
    sides = [labels.side for labels in datasets]
    tests = [side.is_withdrawn for side in sides if side.is_withdrawn]
    return RecordingSet(
        " and ".join(side.shown for side in sides),
        "files",
        [name for side in sides for name in side.names],
        aliases=[[name for side in sides for name in side.aliases[0]]],
        subjects=[subject for side in sides for subject in side.subjects or ()],
        sources=[path for side in sides for path in side.sources],
        is_withdrawn=(lambda name: any(test(name) for test in tests)) if tests else None,
    )


def spans_by_fold(
    catalog: Catalog, split: str, role: str, dataset: str | None = None
) -> dict[int, list[RecordingSpan]]:
    spans = read_table(catalog, schema.SPLITS, [split], role=role)
    if dataset is not None:
        spans = spans.filter(spans["recording_id"].str.starts_with(f"{dataset}/"))
    return spans.select("fold", "recording_id", "start_s", "stop_s").rows_by_key("fold")


def run_row(catalog: Catalog, run: str) -> dict[str, Any]:
    catalog.manifest("runs", run)
    return read_rows(catalog, schema.RUNS, run)[0]


def is_fitted_on(catalog: Catalog, row: Mapping[str, Any], split: str) -> bool:
    """Return whether the run has a model for each fold. Format 1 does not record that.

    Raise if those are another split's folds, because the models may have seen this one's tests.
    """
    history = history_of(catalog, row["run"], row["split"])
    is_fitted = ran_here(row) if history.is_fitted is None else history.is_fitted
    if not is_fitted:
        return False
    has_changed = history.split_changes(catalog.manifest("splits", split))
    if row["split"] != split or history.split is None or has_changed:
        found = "an earlier version of it" if row["split"] == split else row["split"]
        command = "baseline" if ran_here(row) else "add-run"
        raise SzcorpusError(
            f"{row['run']}: its models were not fitted on the folds of {split}, but on those of "
            f"{found}; run `szcorpus {command} --split {split}` again"
        )
    return True


def stored_hypothesis(
    labels: DatasetLabels,
    row: Mapping[str, Any],
    split: str | None,
    fold: int | None,
    role: str,
    problems: Problems,
) -> PairedHypothesis:
    """Return the run's events for this role. Outside its tests, probabilities give them."""
    catalog = labels.catalog
    run = row["run"]
    if role == "test" or split is None or row["split"] is None:
        return labels.hypothesis(run, problems)
    probabilities = read_probabilities(catalog, run)
    if not probabilities.traces:
        return labels.hypothesis(run, problems)

    fitted = is_fitted_on(catalog, row, split)
    table = role_spans(catalog, split, fold, role)
    fold = table["fold"][0]
    spans = table.select("recording_id", "start_s", "stop_s").rows()
    traces = probabilities.to_validate(fold, spans, fitted)
    if not traces or (fitted and role != "validation"):
        raise SzcorpusError(f"{run} has no probabilities for the {role} spans of fold {fold}")
    settings = settings_of(json.loads(row["parameters"]), fold)
    predicted = Predicted(traces, settings, probabilities.causal)
    answered = {trace.recording_id for trace in traces}
    return labels.hypothesis_from(catalog.files.shown(f"runs/{run}"), [predicted], answered)
