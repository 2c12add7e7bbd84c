"""`score`: any method on any input."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from szcorpus._annotations.events import Types
from szcorpus._annotations.opening import open_side
from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, choice, counted, unknown, warn
from szcorpus.queries._batch import make_batch
from szcorpus.queries._durations import with_durations
from szcorpus.queries._engine import Engine
from szcorpus.queries._match import answers_to, check_distinct, read_checked
from szcorpus.queries._pieces import rejoined
from szcorpus.queries._rules import SZCORE, SZCORE_RATES, Rules, method_names
from szcorpus.queries._sql import Relation, as_frame, sql_files
from szcorpus.queries._stored import Labels, run_row

if TYPE_CHECKING:
    import polars as pl


class Scores:
    """What `score` found. `scores["event"]["f1"]` is one total; the tables are polars frames."""

    def __init__(self, engine: Engine, synthetic: bool) -> None:
        self._engine, self._synthetic = engine, synthetic

    def __getitem__(self, method: str) -> dict[str, Any]:
        choice("scored method", method, self._engine.methods)
        return dict(self._totals[method])

    def __repr__(self) -> str:
        rates = SZCORE_RATES.values()
        parts = [
            method
            + ": "
            + ", ".join(f"{r}={'n/a' if row[r] is None else f'{row[r]:.4g}'}" for r in rates)
            for method, row in self._totals.items()
        ]
        return f"Scores({'; '.join(['synthetic data'] * self._synthetic + parts)})"

    @property
    def totals(self) -> pl.DataFrame:
        """A row per method."""
        return as_frame(self._report("totals"))

    @property
    def by_subject(self) -> pl.DataFrame:
        return as_frame(self._report("per_subject"))

    @property
    def by_recording(self) -> pl.DataFrame:
        return as_frame(self._report("per_recording"))

    @property
    def verdicts(self) -> pl.DataFrame:
        """Each reference event as found or missed, and each detection as true or false."""
        return as_frame(self._report("verdicts"))

    def det(self) -> pl.DataFrame:
        """Each method's totals at each confidence threshold."""
        return as_frame(self._swept("det"))

    def sensitivity_at(self, fp_per_day: float = 1.0) -> pl.DataFrame:
        """Each method's point of the DET curve with the best sensitivity within `fp_per_day`."""
        return as_frame(self._swept("operating_point", fp_per_day))

    def to_szcore(self) -> dict[str, dict[str, float]]:
        """The totals as szcore-evaluation writes them, with NaN for a rate that does not exist."""
        results = {}
        for method in ("sample", "event"):
            row, figures = self[method], {}
            for theirs, ours in SZCORE_RATES.items():
                for end in ("",) if row["pooled"] else ("", "_std"):
                    figures[theirs + end] = math.nan if row[ours + end] is None else row[ours + end]
            results[f"{method}_results"] = figures
        return results

    @cached_property
    def _totals(self) -> dict[str, dict[str, Any]]:
        self._warn_of_subjects()
        return {row["method"]: row for row in self._engine.totals()}

    def _report(self, name: str) -> Relation:
        if name == "totals":
            self._warn_of_subjects()
        return self._engine.report(name)

    def _warn_of_subjects(self) -> None:
        engine, batch = self._engine, self._engine.batch
        averaged = any(not engine.rules.of(method)["pooled"] for method in engine.methods)
        if averaged and batch.unnamed_subjects and len(batch.names) > 1 and not engine.per_fold:
            found, batch.unnamed_subjects = counted(batch.unnamed_subjects, "recording"), 0
            warn(f"no subject is known for {found}, so each counts as one; see --pooled")

    def _swept(self, name: str, fp_per_day: float = 0) -> Relation:
        if not fp_per_day >= 0:
            raise UsageError(f"fp_per_day is {fp_per_day}, expected 0 or more")
        self._warn_of_subjects()
        values = {"methods": list(self._engine.methods), "fp_per_day": fp_per_day}
        return self._engine.sweep.run(sql_files("reports")[name], values)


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
    channels: float | None = None,
    **rules: Any,
) -> Scores:
    """Score `hypothesis` against `reference`, as `szcorpus score` does.

    Each is a path, a data frame, a list of `(start, stop)`, a boolean mask sampled at `rate`, or
    a dict of those last two by recording. The reference may be a corpus, and the hypothesis then
    the name of a stored run. `duration`, or a frame of `recordings` with `recording_id`,
    `duration_s` and perhaps `subject`, gives what the reference does not say itself.
    `rules` are the scoring parameters, such as `tolerance_before=10` or `pooled=True`.
    """
    names, checked = method_names(methods), Rules().changed(rules)
    types, spans, synthetic = Types(seizure_types, other_types), None, False
    answers = None
    if _is_corpus(reference):
        catalog = catalog_of(reference)
        if run := _stored_run(catalog, hypothesis):
            about = run_row(catalog, run)
            dataset, split = dataset or about["dataset"], split or about["split"]
        labels = Labels(catalog, catalog.only("datasets", dataset))
        side, content, spans = labels.side, labels.content, labels.test_spans(split)
        answers, synthetic = run and labels.answers(run), labels.manifest["synthetic"]
        check_distinct(side)
    elif dataset or split:
        raise UsageError("a dataset or a split can be chosen only when the reference is a corpus")
    else:
        side = open_side(reference, types, is_reference=True, rate=rate)
        content = read_checked(side, range(len(side.names)), types, strict)
        side, content = with_durations(side, content, duration, recordings)
        check_distinct(side)
    if per_fold and spans is None:
        raise UsageError("scoring per fold needs a split")
    if not answers:
        given = open_side(hypothesis, types, is_reference=False, rate=rate)
        given = rejoined(given, side, content.durations, spans, checked.duration_tolerance, strict)
        answers = answers_to(side, given, types, strict)
    answers.channels = checked_channels(channels) or answers.channels
    batch = make_batch(side, content, answers, spans, checked.duration_tolerance, strict)
    return Scores(Engine(batch, names, checked, per_fold), synthetic)


def checked_channels(channels: float | None) -> float | None:
    if channels is not None and not (isinstance(channels, Real) and 0 < channels < math.inf):
        raise UsageError(f"channels is {channels!r}, expected a number above 0")
    return channels


def _is_corpus(reference: Any) -> bool:
    if isinstance(reference, str | os.PathLike):
        return "://" in str(reference) or any(Path(reference).glob("datasets/*/manifest.json"))
    return isinstance(reference, Corpus)


def _stored_run(catalog: Any, hypothesis: Any) -> str | None:
    """A name stands for a run, unless it is a path too."""
    if not isinstance(hypothesis, str | os.PathLike) or Path(hypothesis).exists():
        return None
    if (name := os.fspath(hypothesis)) not in (runs := catalog.names("runs")):
        raise SzcorpusError(f"{name}: no such file or folder, and {unknown('run', name, runs)}")
    return str(name)
