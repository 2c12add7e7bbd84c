"""`score`: any method on any input."""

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
from szcorpus._parameters import Number
from szcorpus._problems import Problems, problems_in
from szcorpus._store.history import History, history_of
from szcorpus._store.versions import split_version
from szcorpus.queries._events.checks import (
    Purpose,
    check_rate,
    check_windows,
    checked_comparison,
    read_hypothesis,
)
from szcorpus.queries._events.comparison import Reference
from szcorpus.queries._events.hypothesis import check_distinct, read_checked
from szcorpus.queries._events.reference import chosen_of, with_durations
from szcorpus.queries._rules import SZCORE, Rules, method_names, warn_of_unused_rules
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._scoring.results import Scores
from szcorpus.queries._scoring.stored import DatasetLabels, run_row
from szcorpus.queries._scoring.validation import stored_hypothesis


def score(
    reference: Any,
    hypothesis: Any,
    *,
    methods: str | Iterable[str] = SZCORE,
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
    role: str = "test",
    **rules: Any,
) -> Scores:
    """Score `hypothesis` against `reference`, as `szcorpus score` does.

    Each is a path, a data frame, a list of `(start, stop)`, a boolean mask sampled at `rate`, or
    a dict of those last two by recording. The reference may be a corpus, and the hypothesis then
    the name of a stored run. `duration`, or a frame of `recordings` with `recording_id`,
    `duration_s` and perhaps `subject`, gives what the reference does not say itself; of a corpus,
    `recordings` chooses those to score. `type_column` names the hypothesis's column that says
    which rows are seizures: with types, flags, or probabilities from `threshold` (0.5) up.
    With a split, `fold` and `role` choose its spans: by default, the tests of all folds.
    `rules` are the scoring parameters, such as `tolerance_before=10` or `pooled=True`.
    """
    names = method_names(methods)
    checked = Rules().changed(rules)
    problems = Problems(strict)
    warn_of_unused_rules(checked, names)
    if checked_channels(channels) and "taes" not in names:
        warn("channels: it counts only in the Neureka score, which needs the method taes")
    types = Types(seizure_types, other_types)
    reading = ReadOptions(types, False, type_column, threshold, rate)
    for_reference = ReadOptions(types, True, reference_type_column, None, rate)
    paired = None
    synthetic = False
    if _is_corpus(reference):
        catalog = catalog_of(reference)
        for_reference.refuse_columns("a corpus")
        run = _stored_run(catalog, hypothesis)
        row = run_row(catalog, run) if run else None
        if row:
            dataset = dataset or row["dataset"]
            split = split or row["split"]
        labels = DatasetLabels(catalog, catalog.only("datasets", dataset))
        _check_part(split, fold, role)
        truth = chosen_of(labels.reference(split, fold, role), duration, recordings)
        synthetic = labels.manifest["synthetic"]
        if row:
            history = history_of(catalog, row["run"], row["split"])
            _check_stored(labels, row, history, split, reading, checked, problems)
            paired = stored_hypothesis(labels, row, split, fold, role, problems)
            paired.is_nested = history.is_nested
        else:
            labels.warn_of_types(types)
    elif dataset or split:
        raise UsageError("a dataset or a split can be chosen only when the reference is a corpus")
    else:
        _check_part(None, fold, role)
        truth = _read_reference(reference, for_reference, duration, recordings, problems)
    if per_fold and not truth.has_split:
        raise UsageError("scoring per fold needs a split")
    if paired is None:
        side = open_annotations(hypothesis, reading)
        check_rate(rate, side, truth.side)
        paired = read_hypothesis(truth, side, reading, checked.duration_tolerance, problems)
    paired.channels = channels or paired.channels
    comparison = checked_comparison(truth, paired, names, checked, problems, Purpose.SCORE)
    return Scores(Engine(comparison, names, checked, per_fold), synthetic)


def _read_reference(
    source: Any,
    reading: ReadOptions,
    duration: float | Mapping[str, float] | None,
    recordings: Any,
    problems: Problems,
) -> Reference:
    side = open_annotations(source, reading)
    content = read_checked(side, range(len(side.names)), reading, problems)
    has_masks = side.has_masks
    side, content = with_durations(side, content, duration, recordings)
    side.has_masks = has_masks
    check_distinct(side)
    reference = Reference(side, content)
    spare = content.spare_columns
    check_windows(side.shown, content.seizures, content.durations, spare, reading, problems)
    return reference


def _check_part(split: str | None, fold: int | None, role: str) -> None:
    if fold is not None:
        Number(0, whole=True).checked("fold", fold)
    if split is None and (fold is not None or role != "test"):
        raise UsageError("a fold or a role needs a split")


def _check_stored(
    labels: DatasetLabels,
    row: Mapping[str, Any],
    history: History,
    split: str | None,
    reading: ReadOptions,
    rules: Rules,
    problems: Problems,
) -> None:
    run = row["run"]
    shown = labels.catalog.files.shown(f"runs/{run}")
    if reading.types.declared or reading.type_column is not None or reading.rate is not None:
        raise UsageError(
            f"{run} is stored as events, so types, columns and rate do not apply to it"
        )
    history.report(shown, rules.duration_tolerance, problems)
    if row["trained_on_dataset"]:
        warn(f"{shown}: it was trained on {labels.dataset}")
    if history.split and split:
        now = labels.catalog.manifest("splits", split)
        told = problems_in(now["caveats"])
        if caveats := [one.message for one in history.split_problems(now) if one not in told]:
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
    """A name stands for a run, unless it is a path too."""
    if not isinstance(hypothesis, str | os.PathLike) or Path(hypothesis).exists():
        return None
    if (name := os.fspath(hypothesis)) not in (runs := catalog.names("runs")):
        raise SzcorpusError(f"{name}: no such file or folder, and {unknown('run', name, runs)}")
    return str(name)
