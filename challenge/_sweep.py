"""Other thresholds for a stored run, from its probabilities and without predicting again."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from szcorpus import _schema as schema
from szcorpus._corpus import CorpusLike, catalog_of, read_table
from szcorpus._errors import SzcorpusError, SzcorpusWarning
from szcorpus.challenge._baseline import events_of, store_traces
from szcorpus.challenge._folds import Trace
from szcorpus.queries._run_store import About, claim_run
from szcorpus.queries._runs import score_run, stored_rules
from szcorpus.queries._score import score
from szcorpus.queries._stored import Labels, run_row

if TYPE_CHECKING:
    import polars as pl

THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)

_FIGURES = ("tp", "fp", "fn", "sensitivity", "precision", "f1", "fp_per_day")


class _Stored:
    def __init__(self, corpus: CorpusLike, run: str) -> None:
        catalog = catalog_of(corpus)
        self.row = run_row(catalog, run)
        self.labels, self.settings = (
            Labels(catalog, self.row["dataset"]),
            json.loads(self.row["parameters"]),
        )
        table = read_table(catalog, schema.PROBABILITIES, [run])
        if table.is_empty():
            raise SzcorpusError(f"{run} has no probabilities; `score --det` sweeps its confidences")
        columns = zip(table["recording_id"], table["start_s"], table["probabilities"], strict=True)
        self.traces = [Trace(name, start, values.to_numpy()) for name, start, values in columns]
        answered = read_table(catalog, schema.ANSWERS, [run])["recording_id"]
        places, durations = self.labels.places, self.labels.content.durations
        self.lengths = {name: float(durations[places[name]]) for name in answered if name in places}
        self.methods, self.rules = stored_rules(catalog, run)


def sweep(
    corpus: CorpusLike,
    run: str,
    *,
    thresholds: Sequence[float] = THRESHOLDS,
    methods: str | Iterable[str] = "event",
) -> pl.DataFrame:
    """The totals of a run of `run_baseline` at each threshold, by the rules it was scored with."""
    import polars as pl

    stored, rows = _Stored(corpus, run), list[dict[str, Any]]()
    where = {"dataset": stored.row["dataset"], "split": stored.row["split"]}
    for threshold in sorted(thresholds, reverse=True):
        events = events_of(
            stored.traces, stored.settings | {"threshold": threshold}, stored.lengths
        )
        with warnings.catch_warnings():
            if rows:  # they would be the first threshold's again
                warnings.simplefilter("ignore", SzcorpusWarning)
            scores = score(corpus, events, methods=methods, **where, **vars(stored.rules))
        for method, totals in scores._totals.items():
            rows.append(
                {"method": method, "threshold": threshold, **{k: totals[k] for k in _FIGURES}}
            )
    types = {"method": pl.String, **dict.fromkeys(("threshold", *_FIGURES), pl.Float64)}
    return pl.DataFrame(rows, types).sort("method", maintain_order=True)


def store_at(
    corpus: CorpusLike, run: str, threshold: float, name: str | None, replace: bool
) -> str:
    """A new run that differs from `run` in its threshold alone."""
    stored, catalog = _Stored(corpus, run), catalog_of(corpus)
    row, settings = stored.row, stored.settings | {"threshold": threshold}
    name = claim_run(catalog, name or f"{run}_{threshold:g}", row["algorithm"], "", None, replace)
    about = About(row["algorithm"], row["split"], settings, row["seed"], json.loads(row["card"]))
    store_traces(stored.labels, name, stored.traces, about, list(stored.lengths))
    score_run(catalog, name, stored.methods, stored.rules, False)
    return name
