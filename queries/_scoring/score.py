"""`score` takes a hypothesis one way: `_annotations` reads it, `_events` checks it, SQL scores."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from szcorpus._annotations.events import Types
from szcorpus._annotations.opening import open_annotations
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, unknown, warn
from szcorpus._parameters import checked_parameters, takes
from szcorpus._problems import Problems, problems_in
from szcorpus._store.history import History, history_of
from szcorpus._store.versions import split_version
from szcorpus.queries._events.checks import Purpose, checked_comparison
from szcorpus.queries._events.comparison import check_rate
from szcorpus.queries._events.hypothesis import read_hypothesis
from szcorpus.queries._events.reference import read_reference, select_recordings
from szcorpus.queries._options import HypothesisOptions, MethodChoice, ScoreOptions, Strictness
from szcorpus.queries._rules import Rules, method_names, warn_of_unused_rules
from szcorpus.queries._scoring.corrected import (
    CORRECTED_LABELS,
    changed_label_problems,
    correction_problems,
    is_corrected_public,
)
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._scoring.results import Scores
from szcorpus.queries._scoring.stored import DatasetLabels, run_row, stored_hypothesis


@takes(MethodChoice, ScoreOptions, HypothesisOptions, Strictness, Rules)
def score(
    reference: Any,
    hypothesis: Any,
    *,
    methods: str | Iterable[str] = MethodChoice.methods,
    duration: float | Mapping[str, float] | None = None,
    rate: float | None = None,
    recordings: Any = None,
    dataset: str | None = None,
    split: str | None = None,
    per_fold: bool = False,
    strict: bool = False,
    seizure_types: Sequence[str] = (),
    other_types: Sequence[str] = (),
    type_column: str | None = None,
    threshold: float | None = None,
    reference_type_column: str | None = None,
    channels: float | None = None,
    fold: int | None = None,
    role: str = ScoreOptions.role,
    **rules: Any,
) -> Scores:
    """Score a detector's output against a reference, as `szcorpus score` does.

    Args:
        reference: A corpus, a path, a data frame, a list of `(start, stop)` in seconds, a boolean
            mask, or a dict of lists or masks by recording.
        hypothesis: Any of these except a corpus, or the name of a run that the corpus has stored.
        duration: The recordings' duration in seconds, or a dict of durations by recording. It is
            needed if the reference does not give it.
        rate: The sampling rate of masks, in Hz.
        recordings: A frame with `recording_id`, `duration_s` and perhaps `subject`, in place of
            `duration`. With a corpus, a frame or a list that selects the recordings to score.
        {parameters}

    Returns:
        The totals, and tables by subject, by recording and by event.

    Example:
        scores = sz.score([(100, 160)], [(110, 150), (900, 920)], duration=3600)
        scores["event"]["sensitivity"]
    """
    names = method_names(methods)
    scoring_rules = Rules().changed(rules)
    problems = Problems(strict)
    warn_of_unused_rules(scoring_rules, names)
    if checked_channels(channels) and "taes" not in names:
        warn("channels: it counts only in the Neureka score, which needs the method taes")
    types = Types(seizure_types, other_types)
    options = ReadOptions(types, False, type_column, threshold, rate)
    reference_options = ReadOptions(types, True, reference_type_column, None, rate)

    # 1. Read the reference. A stored run is already paired with its recordings.
    paired = None
    synthetic = False
    if _is_corpus(reference):
        catalog = catalog_of(reference)
        reference_options.refuse_columns("a corpus")
        run = _stored_run(catalog, hypothesis)
        row = run_row(catalog, run) if run else None
        if row:
            dataset = dataset or row["dataset"]
            split = split or row["split"]
        labels = DatasetLabels(catalog, catalog.only("datasets", dataset))
        _check_part(split, fold, role)
        truth = select_recordings(labels.reference(split, fold, role), duration, recordings)
        synthetic = labels.manifest["synthetic"]
        if row:
            history = history_of(catalog, row["run"], row["split"])
            _check_stored(labels, row, history, split, options, scoring_rules, problems)
            paired = stored_hypothesis(labels, row, split, fold, role, problems)
            paired.is_nested = history.is_nested
        else:
            labels.warn_of_types(types)
            if is_corrected_public(labels.manifest):
                warn(f"the hypothesis: {CORRECTED_LABELS.message}")
    elif dataset or split:
        raise UsageError("a dataset or a split can be chosen only when the reference is a corpus")
    else:
        _check_part(None, fold, role)
        truth = read_reference(reference, reference_options, duration, recordings, problems)
    if per_fold and not truth.has_split:
        raise UsageError("scoring per fold needs a split")

    # 2. Read the hypothesis, pair its events with the recordings, and check their times.
    if paired is None:
        side = open_annotations(hypothesis, options)
        check_rate(rate, side, truth.side)
        paired = read_hypothesis(truth, side, options, scoring_rules.duration_tolerance, problems)
    paired.channels = channels or paired.channels
    comparison = checked_comparison(truth, paired, names, scoring_rules, problems, Purpose.SCORE)

    # 3. Hand the events to the SQL, which runs when a table is asked for.
    return Scores(Engine(comparison, names, scoring_rules, per_fold), synthetic)


def _check_part(split: str | None, fold: int | None, role: str) -> None:
    checked_parameters(ScoreOptions, {"fold": fold})
    if split is None and (fold is not None or role != "test"):
        raise UsageError("a fold or a role needs a split")


def _check_stored(
    labels: DatasetLabels,
    row: Mapping[str, Any],
    history: History,
    split: str | None,
    options: ReadOptions,
    rules: Rules,
    problems: Problems,
) -> None:
    """Refuse options that do not apply to a stored run, and report its caveats."""
    run = row["run"]
    shown = labels.catalog.files.shown(f"runs/{run}")
    if options.types.declared or options.type_column is not None or options.rate is not None:
        raise UsageError(
            f"{run} is stored as events, so types, columns and rate do not apply to it"
        )
    history.report(shown, rules.duration_tolerance, problems)
    for problem in correction_problems(labels.catalog, labels.manifest, run, history):
        warn(f"{shown}: {problem.message}")
    for problem in changed_label_problems(labels.catalog, run):
        problems.add(problem)
    if row["trained_on_dataset"]:
        warn(f"{shown}: it was trained on {labels.dataset}")
    if history.split and split:
        now = labels.catalog.manifest("splits", split)
        reported = problems_in(now["caveats"])
        if caveats := [one.message for one in history.split_problems(now) if one not in reported]:
            warn(f"{shown}: the split {split} {'; '.join(caveats)}")


def checked_channels(channels: float | None) -> float | None:
    if channels is not None and not (isinstance(channels, Real) and 0 < channels < math.inf):
        raise UsageError(f"channels is {channels!r}, expected a number above 0")
    return channels


def _is_corpus(reference: Any) -> bool:
    if isinstance(reference, str | os.PathLike):
        is_elsewhere = "://" in str(reference) or split_version(os.fspath(reference))
        return bool(is_elsewhere) or any(Path(reference).glob("datasets/*/manifest.json"))
    return isinstance(reference, Corpus)


def _stored_run(catalog: Any, hypothesis: Any) -> str | None:
    """Return the name of the run that the hypothesis names, or None if it is a path or data."""
    if not isinstance(hypothesis, str | os.PathLike) or Path(hypothesis).exists():
        return None
    if (name := os.fspath(hypothesis)) not in (runs := catalog.names("runs")):
        raise SzcorpusError(f"{name}: no such file or folder, and {unknown('run', name, runs)}")
    return str(name)
