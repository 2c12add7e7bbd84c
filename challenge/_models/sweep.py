"""Other thresholds for a stored run, from its probabilities and without predicting again."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

import numpy as np

from szcorpus._annotations.annotation_set import EventArrays
from szcorpus._annotations.doubts import Doubts
from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, SzcorpusWarning, UsageError
from szcorpus._store import schema
from szcorpus._store.read_tables import read_table
from szcorpus.challenge._models.events import to_events
from szcorpus.challenge._models.folds import Predicted, Trace
from szcorpus.challenge._models.traces import hypothesis_of, store_traces
from szcorpus.queries._runs.add_run import score_run, stored_rules
from szcorpus.queries._runs.store import About, claiming
from szcorpus.queries._runs.trained_on import NOT_STATED
from szcorpus.queries._scoring.comparison import Comparison, Reference, make_comparison
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._scoring.history import TUNED_ON_TEST, history_of
from szcorpus.queries._scoring.rules import method_names
from szcorpus.queries._scoring.stored import DatasetLabels, run_row

if TYPE_CHECKING:
    import polars as pl

THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)

_FIGURES = ("tp", "fp", "fn", "sensitivity", "precision", "f1", "fp_per_day")


class _StoredRun:
    def __init__(self, corpus: CorpusLike, run: str) -> None:
        catalog = catalog_of(corpus)
        self.row = run_row(catalog, run)
        self.labels = DatasetLabels(catalog, self.row["dataset"])
        self.settings = json.loads(self.row["parameters"])
        table = read_table(catalog, schema.PROBABILITIES, [run])
        if table.is_empty():
            raise SzcorpusError(f"{run} has no probabilities; `score --det` sweeps its confidences")
        columns = zip(table["recording_id"], table["start_s"], table["probabilities"], strict=True)
        self.traces = [Trace(name, start, values.to_numpy()) for name, start, values in columns]
        answered = read_table(catalog, schema.ANSWERS, [run])["recording_id"]
        self.answered = [name for name in answered if name in self.labels.places]
        self.methods, self.rules = stored_rules(catalog, run)

    def at(self, threshold: float) -> list[Predicted]:
        to_events([], threshold=threshold)
        return [Predicted(self.traces, threshold)]

    def comparison(self, threshold: float, reference: Reference) -> Comparison:
        folds = self.at(threshold)
        run = self.row["run"]
        hypothesis = hypothesis_of(self.labels, run, folds, self.settings, self.answered)
        return make_comparison(reference, hypothesis, self.rules.duration_tolerance, Doubts())


def _side_by_side(comparisons: Sequence[Comparison]) -> Comparison:
    """One batch that is scored in one pass. A recording is named by the number of its batch."""
    first = comparisons[0]
    copies = len(comparisons)
    size = len(comparisons[0].names)

    def stacked(sides: list[EventArrays]) -> EventArrays:
        moved = (side.moved(np.arange(size) + copy * size) for copy, side in enumerate(sides))
        return EventArrays(*map(np.concatenate, zip(*map(astuple, moved), strict=True)))

    spans = first.test_spans
    if spans is not None:
        shifts = np.repeat(np.arange(copies) * size, len(spans["recording"]))
        spans = {name: np.tile(column, copies) for name, column in spans.items()}
        spans["recording"] = spans["recording"] + shifts
    return Comparison(
        [str(copy) for copy in range(copies) for _ in range(size)],
        first.subjects * copies,
        np.tile(first.durations, copies),
        np.tile(first.answered, copies),
        stacked([comparison.seizures for comparison in comparisons]),
        stacked([comparison.detections for comparison in comparisons]),
        first.shown,
        None,
        spans,
    )


def sweep(
    corpus: CorpusLike,
    run: str,
    *,
    thresholds: Sequence[float] = THRESHOLDS,
    methods: str | Iterable[str] = "event",
) -> pl.DataFrame:
    """The totals of a run of `run_baseline` at each threshold, by the rules it was scored with."""
    import polars as pl

    stored = _StoredRun(corpus, run)
    chosen = method_names(methods)
    levels = sorted(set(thresholds), reverse=True)
    rows = list[dict[str, Any]]()
    if not levels:
        raise UsageError("expected at least one threshold")
    reference = stored.labels.reference(stored.row["split"])
    with warnings.catch_warnings():  # it would say the same at every threshold
        warnings.simplefilter("ignore", SzcorpusWarning)
        comparison = _side_by_side(
            [stored.comparison(threshold, reference) for threshold in levels]
        )
    engine = Engine(comparison, chosen, stored.rules)
    for copy, method, *figures in engine.report("thresholds").fetchall():
        row = dict(zip(_FIGURES, figures, strict=True))
        rows.append({"method": method, "threshold": levels[copy], **row})
    types = {"method": pl.String, **dict.fromkeys(("threshold", *_FIGURES), pl.Float64)}
    return pl.DataFrame(rows, types).sort("method", maintain_order=True)


def store_at(
    corpus: CorpusLike,
    run: str,
    threshold: float,
    name: str | None,
    replace: bool,
    methods: Sequence[str] = (),
) -> str:
    """A new run that differs from `run` in its threshold alone."""
    stored = _StoredRun(corpus, run)
    catalog = catalog_of(corpus)
    row = stored.row
    settings = stored.settings | {"threshold": threshold}
    chosen = method_names(methods or stored.methods)
    folds = stored.at(threshold)
    history = history_of(catalog, run, row["split"])
    history.caveats = list(dict.fromkeys([*history.caveats, TUNED_ON_TEST]))
    training = row["trained_on_test"] or NOT_STATED
    card = json.loads(row["card"])
    about = About(row["algorithm"], row["split"], history, training, settings, row["seed"], card)
    with claiming(catalog, name := name or f"{run}_{threshold:g}", replace):
        store_traces(stored.labels, name, folds, about, stored.answered)
        score_run(catalog, name, chosen, stored.rules, False)
    return name
