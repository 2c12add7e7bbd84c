"""Other thresholds for a stored run, from its probabilities and without predicting again."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from szcorpus._annotations.annotation_set import EventArrays
from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusWarning, UsageError
from szcorpus._parameters import takes
from szcorpus._problems import TUNED_ON_TEST, Problems, caveat_problem, has_code
from szcorpus.queries._events.checks import make_comparison
from szcorpus.queries._options import SweepOptions
from szcorpus.queries._rules import method_names
from szcorpus.queries._runs.add_run import score_run
from szcorpus.queries._runs.from_probabilities import StoredRun, store_probabilities
from szcorpus.queries._runs.store import claiming
from szcorpus.queries._scoring.many_sets import totals_of_each
from szcorpus.queries._traces.events import EventSettings

if TYPE_CHECKING:
    import polars as pl

_FIGURES = ("tp", "fp", "fn", "sensitivity", "precision", "f1", "fp_per_day")
_REMEDY = "`score --det` sweeps its confidences"


@takes(SweepOptions)
def sweep(
    corpus: CorpusLike,
    run: str,
    *,
    thresholds: Sequence[float] = SweepOptions.thresholds,
    methods: str | Iterable[str] = SweepOptions.methods,
) -> pl.DataFrame:
    """Score a stored run at several thresholds, with the scoring parameters that it has.

    Args:
        corpus: The corpus, or its path.
        run: The name of a run that has probabilities.
        {parameters}

    Returns:
        The totals, with a row for each method and threshold.

    Example:
        sz.sweep(corpus, "forest_siena-loso", thresholds=[0.3, 0.5, 0.7])
    """
    import polars as pl

    stored = StoredRun(catalog_of(corpus), run, _REMEDY)
    chosen = method_names(methods)
    levels = sorted(
        {EventSettings(level).checked().threshold for level in thresholds}, reverse=True
    )
    if not levels:
        raise UsageError("expected at least one threshold")
    labels = stored.labels
    reference = labels.reference(stored.row["split"])
    tests = labels.tests(stored.row["split"])

    def detections_at(threshold: float) -> EventArrays:
        folds = stored.probabilities.tested(tests, stored.parameters | {"threshold": threshold})
        detections = labels.hypothesis_from(run, folds, stored.answered).detections
        return detections.where(np.argsort(detections.index, kind="stable"))

    with warnings.catch_warnings():  # the user saw them when the run was scored
        warnings.simplefilter("ignore", SzcorpusWarning)
        nothing = labels.hypothesis_from(run, [], stored.answered)
        comparison = make_comparison(
            reference, nothing, stored.rules.duration_tolerance, Problems()
        )
    totals = totals_of_each(comparison, map(detections_at, levels), chosen, stored.rules)
    rows = [row | {"threshold": levels[row["number"]]} for row in totals]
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
    """Store a new run that differs from `run` only in its threshold."""
    catalog = catalog_of(corpus)
    stored = StoredRun(catalog, run, _REMEDY)
    chosen = method_names(methods or stored.methods)
    about = stored.about({"threshold": EventSettings(threshold).checked().threshold})
    if not has_code(about.history.caveats, TUNED_ON_TEST):
        tuned = caveat_problem(TUNED_ON_TEST, "its threshold was tuned on the test")
        about.history.caveats.append(tuned.stored())
    with claiming(catalog, name := name or f"{run}_{threshold:g}", replace):
        store_probabilities(stored.labels, name, stored.probabilities, about, stored.answered)
        score_run(catalog, name, chosen, stored.rules, False)
    return name
