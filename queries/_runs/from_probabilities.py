"""`sweep` and `tune`: other events from a stored run's probabilities, without predicting again."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from szcorpus._annotations.annotation_set import EventArrays
from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, without_warnings
from szcorpus._parameters import parameters_of, takes
from szcorpus._problems import TUNED_ON_TEST, Problem, Problems, caveat_problem, has_code
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog, name_from
from szcorpus._store.history import history_of, new_history
from szcorpus._store.learned_labels import TUNING, learned_labels
from szcorpus._store.read_tables import read_table
from szcorpus._store.roles import datasets_of
from szcorpus._system.progress import Progress, no_progress
from szcorpus.queries._events.checks import make_comparison
from szcorpus.queries._figures import SEIZEIT2
from szcorpus.queries._options import SweepOptions, TuneOptions
from szcorpus.queries._rules import method_names
from szcorpus.queries._runs.rescore import score_run, stored_rules
from szcorpus.queries._runs.store import RunDescription, claiming, store_probabilities, with_ending
from szcorpus.queries._runs.trained_on import NOT_STATED
from szcorpus.queries._runs.tuning import Search, Tuner, validation_of
from szcorpus.queries._scoring.many_sets import totals_of_each
from szcorpus.queries._scoring.stored import DatasetLabels, is_fitted_on, run_row
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.probabilities import (
    Fold,
    as_parameters,
    read_probabilities,
    settings_of,
)

if TYPE_CHECKING:
    import polars as pl

_INHERITED = ("channels", "versions", "windows", "run_time_s", "hardware", "code_hash")
_FIGURES = ("tp", "fp", "fn", "sensitivity", "precision", "f1", "fp_per_day")
_REMEDY = "`score --det` sweeps its confidences"
_OTHER_FOLDS = (
    "it was tuned on probabilities of other folds' tests, whose models may have seen this fold's"
)


class StoredRun:
    """A stored run that has probabilities."""

    def __init__(self, catalog: Catalog, run: str, remedy: str) -> None:
        self.row = run_row(catalog, run)
        self.labels = DatasetLabels(catalog, self.row["dataset"])
        self.parameters: dict[str, Any] = json.loads(self.row["parameters"])
        self.probabilities = read_probabilities(catalog, run)
        if not self.probabilities.traces:
            raise SzcorpusError(f"{run} has no probabilities; {remedy}")
        self.answered = set(read_table(catalog, schema.ANSWERS, [run])["recording_id"])
        self.methods, self.rules = stored_rules(catalog, run)

    def about(self, changes: Mapping[str, Any], split: str | None = None) -> RunDescription:
        """Describe a new run that is made from this one, with some parameters changed."""
        row = self.row
        history = history_of(self.labels.catalog, row["run"], row["split"])
        history.made_from.append(row["run"])
        return RunDescription(
            row["algorithm"],
            split or row["split"],
            history,
            row["trained_on_test"] or NOT_STATED,
            self.parameters | dict(changes),
            row["seed"],
            json.loads(row["card"]),
            {column: row[column] for column in _INHERITED},
            self.probabilities.causal,
        )


@takes(SweepOptions)
def sweep(
    corpus: CorpusLike,
    run: str,
    *,
    thresholds: Sequence[float] = SweepOptions.thresholds,
    methods: str | Iterable[str] = SweepOptions.methods,
) -> "pl.DataFrame":
    """Score a stored run at several thresholds, with the scoring parameters that it has.

    Args:
        run: The name of a run that has probabilities.
        {parameters}

    Returns:
        The totals, with a row for each method and threshold. The method `seizeit2` adds a
        column with its score.

    Example:
        sz.sweep(corpus, "forest_siena-loso", thresholds=[0.3, 0.5, 0.7])
    """
    import polars as pl

    stored = StoredRun(catalog_of(corpus), run, _REMEDY)
    chosen = method_names(methods)
    distinct = {EventSettings(level).checked().threshold for level in thresholds}
    levels = sorted(distinct, reverse=True)
    parameters_of(SweepOptions)["thresholds"].kind.check_limit("thresholds", levels)  # an iterator
    if not levels:
        raise UsageError("expected at least one threshold")
    labels = stored.labels
    reference = labels.reference(stored.row["split"])
    tests = labels.tests(stored.row["split"])

    def detections_at(threshold: float) -> EventArrays:
        folds = stored.probabilities.tested(tests, stored.parameters | {"threshold": threshold})
        detections = labels.hypothesis_from(run, folds, stored.answered).detections
        return detections.where(np.argsort(detections.index, kind="stable"))

    with without_warnings():  # the user saw them when the run was scored
        nothing = labels.hypothesis_from(run, [], stored.answered)
        comparison = make_comparison(
            reference, nothing, stored.rules.duration_tolerance, Problems()
        )
    totals = totals_of_each(comparison, map(detections_at, levels), chosen, stored.rules)
    rows = [row | {"threshold": levels[row["number"]]} for row in totals]
    types = {"method": pl.String, **dict.fromkeys(("threshold", *_FIGURES), pl.Float64)}
    if SEIZEIT2.method in chosen:
        types[SEIZEIT2.column] = pl.Float64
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
    with claiming(catalog, name := name or with_ending(run, f"{threshold:g}"), replace):
        store_probabilities(stored.labels, name, stored.probabilities, about, stored.answered)
        score_run(catalog, name, chosen, stored.rules, False)
    return name


@takes(TuneOptions)
def tune(
    corpus: CorpusLike,
    run: str,
    *,
    split: str | None = None,
    fp_per_day: float | None = None,
    candidates: Mapping[str, Sequence[float]] | None = None,
    name: str | None = None,
    replace: bool = False,
    methods: str | Iterable[str] = TuneOptions.methods,
    progress: Progress = no_progress,
) -> str:
    """Choose each fold's event settings on its validation, and store a new run that uses them.

    The settings are those of `to_events`. The first scoring method compares them, by its F1 or,
    for `seizeit2`, by that challenge's score.

    Args:
        run: The name of a run that has probabilities.
        {parameters}

    Returns:
        The name of the new run.

    Example:
        split = sz.make_split(corpus, "loso", dataset="siena", name="tuning", validation=True)
        run = sz.run_baseline(corpus, "line-length", split=split.name)
        sz.tune(corpus, run, fp_per_day=10)
    """
    catalog = catalog_of(corpus)
    search = Search.of(candidates, fp_per_day)
    stored = StoredRun(catalog, run, "`add-run` takes them as arrays or as a table of windows")
    first_methods = method_names(methods) if methods else ()
    scored_by = method_names([*first_methods, *stored.methods])
    run_split = stored.row["split"]
    split = split or run_split
    if split is None:
        raise UsageError(f"{run} has no split; give a --split that has a validation role")
    validation = validation_of(catalog, split)
    search.check_folds(len(validation))
    fitted = is_fitted_on(catalog, stored.row, split)
    if "tuning" in stored.parameters or has_code(stored.about({}).history.caveats, TUNED_ON_TEST):
        raise SzcorpusError(f"{run} is tuned already; tune the run that it was made from")
    stored.labels.reference(split)
    tests = stored.labels.tests(split) or {}

    problems = Problems()
    may_mix_models = not fitted and stored.about({}).history.is_fitted is None
    if may_mix_models and run_split and len(stored.labels.tests(run_split) or ()) > 1:
        remedy = (
            "give each fold's validation with the columns fold and role, or if one model gave "
            "them all, add the run without --split"
        )
        message = f"{run}: {_OTHER_FOLDS}"
        problems.add(
            Problem("tuned-on-other-folds", message, remedy, _OTHER_FOLDS, fails_strict=False)
        )
    tuned_labels = learned_labels(catalog, split, TUNING)
    datasets, causal = datasets_of(catalog, split), stored.probabilities.causal
    tuner = Tuner(catalog, datasets, search, scored_by[0], stored.rules, causal)
    if name is None:
        name = with_ending(name_from(run, None if split == run_split else split), "tuned")
    with claiming(catalog, name, replace):
        chosen: dict[Fold, EventSettings] = {}
        for done, fold in enumerate(tests):
            progress(done, len(tests))
            spans = validation.get(fold, [])
            traces = stored.probabilities.to_validate(fold, spans, fitted)
            chosen[fold] = tuner.choose(fold, spans, traces, settings_of(stored.parameters, fold))
        progress(len(tests), len(tests))
        tuner.tell(name, problems)

        about = stored.about(as_parameters(chosen) | {"tuning": tuner.stated()}, split=split)
        about.history.add_problems(problems)
        about.history.tuned_labels = tuned_labels
        if not fitted:
            about.history.split = new_history(catalog, split).split
        probabilities = stored.probabilities
        store_probabilities(stored.labels, name, probabilities, about, stored.answered, tuner.tried)
        score_run(catalog, name, scored_by, stored.rules, False)
    return name
