"""The DET curves of many runs. A query takes longer to plan than to run, so runs share one.

A run's curve is that of `sweep` if it has probabilities, and else that of `Scores.det`.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from szcorpus._annotations.annotation_set import EventArrays
from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problems
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_columns
from szcorpus._text.writing import Row
from szcorpus.queries._events.checks import make_comparison
from szcorpus.queries._events.comparison import Comparison, PairedHypothesis
from szcorpus.queries._figures import SEIZEIT2
from szcorpus.queries._options import SweepOptions
from szcorpus.queries._rules import Rules
from szcorpus.queries._scoring.engine import Engine, det_thresholds, sweep_size
from szcorpus.queries._scoring.many_sets import ROWS_AT_ONCE, detections_by, totals_of_each
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.queries._sql import as_dicts, sql_text
from szcorpus.queries._traces.probabilities import Predicted, Probabilities, read_traces
from szcorpus.queries._traces.trace import joined

_LEVELS = sorted(SweepOptions.thresholds, reverse=True)
_FIGURES = ("tp", "fp", "fn", "sensitivity", "precision", "f1", "fp_per_day")


class Curves:
    """For runs that are not stale, and have the same dataset, split, method and rules."""

    def __init__(
        self, catalog: Catalog, dataset: str, split: str | None, method: str, rules: Rules
    ) -> None:
        self._catalog = catalog
        self._labels = DatasetLabels(catalog, dataset)
        self._reference = self._labels.reference(split)
        self._tests = self._labels.tests(split)
        self._method = method
        self._rules = rules
        self._figures = [*_FIGURES, SEIZEIT2.column] if method == SEIZEIT2.method else _FIGURES

    def of(self, runs: Sequence[Row]) -> dict[str, list[Row]]:
        """Return the curves of these rows of `runs`. A run with under two points has none."""
        curves = self._from_probabilities(runs)
        curves |= self._from_confidences([run["run"] for run in runs if run["run"] not in curves])
        return {name: rows for name, rows in curves.items() if len(rows) > 1}

    def _point(self, threshold: float, totals: Row) -> Row:
        figures = {name: totals[name] for name in self._figures}
        return {"method": self._method, "threshold": threshold, **figures}

    def _compared(self, hypothesis: PairedHypothesis) -> Comparison:
        tolerance = self._rules.duration_tolerance
        return make_comparison(self._reference, hypothesis, tolerance, Problems())

    def _from_probabilities(self, runs: Sequence[Row]) -> dict[str, list[Row]]:
        comparison = self._compared(self._labels.hypothesis_from("", [], self._labels.places))
        points: list[tuple[str, float]] = []

        def sets() -> Iterator[EventArrays]:
            for run in runs:
                found = self._detections_by_level(run, comparison)
                for level, detections in zip(_LEVELS, found, strict=False):
                    points.append((run["run"], level))
                    yield detections

        curves: dict[str, list[Row]] = {}
        for totals in totals_of_each(comparison, sets(), [self._method], self._rules):
            name, level = points[totals["number"]]
            curves.setdefault(name, []).append(self._point(level, totals))
        return curves

    def _detections_by_level(self, run: Row, comparison: Comparison) -> Iterator[EventArrays]:
        """Yield a run's detections at each threshold, or nothing if it has no probabilities."""
        name = run["run"]
        if not (traces := read_traces(self._catalog, name)):
            return
        probabilities = Probabilities(traces, causal=bool(run["causal"]))
        parameters = json.loads(run["parameters"])
        parameters.pop("threshold", None)
        try:
            folds = probabilities.tested(self._tests, parameters)
        except SzcorpusError:  # its split was made again, with folds that it has no settings for
            return
        answers = read_columns(self._catalog, schema.ANSWERS, name, "recording_id")
        answered = {recording_id for (recording_id,) in answers}
        if len({fold.settings[1:] for fold in folds}) == 1 and not probabilities.causal:
            whole = joined(t for fold in folds for t in fold.traces if t.recording_id in answered)
            settings = (folds[0].settings._replace(threshold=level) for level in _LEVELS)
            for detections in detections_by(comparison, whole, settings):
                yield detections.where(detections.duration_s > 0)
            return
        for level in _LEVELS:
            at_level = [_with_threshold(fold, level) for fold in folds]
            detections = self._labels.hypothesis_from(name, at_level, answered).detections
            yield detections.where(np.argsort(detections.index, kind="stable"))

    def _from_confidences(self, names: Sequence[str]) -> dict[str, list[Row]]:
        curves: dict[str, list[Row]] = {}
        batch: dict[str, Comparison] = {}
        rows = 0
        for name in filter(self._has_confidences, names):
            comparison = self._compared(self._labels.hypothesis(name, Problems()))
            size = len(comparison.names) + sweep_size(comparison, len(comparison.detections.index))
            if batch and rows + size > ROWS_AT_ONCE:
                curves |= self._swept(batch)
                batch = {}
                rows = 0
            batch[name] = comparison
            rows += size
        return curves | self._swept(batch) if batch else curves

    def _has_confidences(self, name: str) -> bool:
        confidences = read_columns(self._catalog, schema.DETECTIONS, name, "confidence")
        return len(set(confidences) - {(None,)}) > 1

    def _swept(self, batch: dict[str, Comparison]) -> dict[str, list[Row]]:
        names, comparisons = list(batch), list(batch.values())
        try:
            engine = Engine(_one_after_another(comparisons), [self._method], self._rules)
        except SzcorpusError:  # together, their events would be cut into too many parts
            if len(batch) == 1:
                raise
            return {name: self._swept({name: batch[name]}).get(name, []) for name in names}
        session = engine.sweep_copies(list(map(det_thresholds, comparisons)))
        curves: dict[str, list[Row]] = {}
        for row in as_dicts(session.execute(sql_text("leaderboard/curves"))):
            curves.setdefault(names[row["number"]], []).append(self._point(row["threshold"], row))
        return curves


def _with_threshold(fold: Predicted, threshold: float) -> Predicted:
    return fold._replace(settings=fold.settings._replace(threshold=threshold))


def _one_after_another(comparisons: Sequence[Comparison]) -> Comparison:
    """Join comparisons of the same recordings, as if each had recordings of its own."""
    first = comparisons[0]
    offsets = range(0, len(comparisons) * len(first.names), len(first.names))

    def events(sides: list[EventArrays]) -> EventArrays:
        moved = [replace(one, index=one.index + at) for one, at in zip(sides, offsets, strict=True)]
        columns = {name: [vars(one)[name] for one in moved] for name in vars(moved[0])}
        return EventArrays(**{name: np.concatenate(parts) for name, parts in columns.items()})

    spans = None
    if first.test_spans is not None:
        parts = [
            {**one.test_spans, "recording": one.test_spans["recording"] + at}
            for one, at in zip(comparisons, offsets, strict=True)
            if one.test_spans is not None
        ]
        spans = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return replace(
        first,
        names=first.names * len(comparisons),
        subjects=first.subjects * len(comparisons),
        durations=np.tile(first.durations, len(comparisons)),
        answered=np.concatenate([one.answered for one in comparisons]),
        seizures=events([one.seizures for one in comparisons]),
        detections=events([one.detections for one in comparisons]),
        test_spans=spans,
        is_whole_test=False,
    )
