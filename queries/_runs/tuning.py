"""Choosing the settings of `to_events` on validation spans. No other label is looked at."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from szcorpus._annotations.annotation_set import EventArrays
from szcorpus._errors import SzcorpusError, UsageError, choice, counted, first_few
from szcorpus._parameters import Number, checked_parameters
from szcorpus._problems import Problem, Problems
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._store.stale import changed_inputs, stale_message
from szcorpus._text.writing import Row
from szcorpus.queries._events.comparison import Comparison
from szcorpus.queries._figures import SEIZEIT2, figures_of, main_figure
from szcorpus.queries._options import MOST_SETTINGS, TuningGoal
from szcorpus.queries._rules import Rules
from szcorpus.queries._scoring.many_sets import detections_by, totals_of_each
from szcorpus.queries._scoring.stored import spans_by_fold
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.trace import RecordingSpan, Trace

CANDIDATES = {
    "threshold": (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99),
    "smoothing": (0, 3, 5, 9, 15),
    "merge_gap": (0, 10, 30),
    "min_length": (0, 3, 5, 10, 20),
}
MOST_TRIALS = 5_000_000
"""The most settings times folds. Each is a row of the table `tunings`."""

_KEPT = "the settings stayed as they were"


@dataclass(frozen=True)
class Search:
    """The values that tuning tries, and its goal."""

    candidates: Mapping[str, Sequence[float]]
    """The values to try, for the settings for which the user has chosen them."""
    fp_per_day: float | None
    """The goal is the best sensitivity within this rate, or else the method's best main figure."""
    method: str | None = None
    """The scoring method to tune for, if the user has named one."""

    @classmethod
    def of(
        cls,
        candidates: Mapping[str, Any] | None,
        fp_per_day: float | None,
        method: str | None = None,
    ) -> "Search":
        if not isinstance(candidates, Mapping | None):
            raise UsageError(f"candidates is {candidates!r}, expected values for each setting")
        checked = {}
        for key, values in (candidates or {}).items():
            choice("event setting", key, CANDIDATES)
            kind = Number(0, 1 if key == "threshold" else 1e9)
            listed = list(values) if isinstance(values, Iterable) else [values]
            checked[key] = sorted({kind.checked(key, value) for value in listed or [None]})
        if (count := _combinations(checked)) > MOST_SETTINGS:
            raise UsageError(
                f"the candidates make {count:,} settings, more than the limit of {MOST_SETTINGS:,}"
            )
        goal = checked_parameters(TuningGoal, {"fp_per_day": fp_per_day})
        return cls(checked, goal.get("fp_per_day"), method)

    def check_folds(self, folds: int) -> None:
        """Refuse too many trials. The usual number of settings is allowed with any split."""
        count = _combinations(self.candidates)
        if count > _combinations({}) and count * folds > MOST_TRIALS:
            raise UsageError(
                f"the candidates make {count:,} settings for each of {folds:,} folds, more than "
                f"the limit of {MOST_TRIALS:,} in all"
            )

    def axes(self, default: EventSettings) -> dict[str, Sequence[float]]:
        """Return the values to try for each setting. The usual ones include the model's default."""
        return {
            key: self.candidates.get(key)
            or sorted({*map(float, usual), float(getattr(default, key))})
            for key, usual in CANDIDATES.items()
        }


def _combinations(candidates: Mapping[str, Sequence[float]]) -> int:
    return math.prod(len(candidates.get(key, usual)) for key, usual in CANDIDATES.items())


@dataclass
class Tuner:
    catalog: Catalog
    datasets: Sequence[str]
    search: Search
    method: str
    rules: Rules
    causal: bool = False
    tried: list[Row] = field(default_factory=list)
    """The rows of the table `tunings`, without the run."""
    _folds_by_problem: dict[tuple[str, str], list[int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._recordings = read_table(self.catalog, schema.RECORDINGS, self.datasets)
        self._seizures = read_table(
            self.catalog, schema.ANNOTATIONS, self.datasets, is_seizure=True
        )

    def choose(
        self,
        fold: int,
        spans: Sequence[RecordingSpan],
        traces: Sequence[Trace],
        default: EventSettings,
    ) -> EventSettings:
        """Return the best settings. Of equally good ones, take the closest to `default`."""
        if not spans:
            self._note_problem(fold, "there is no validation")
            return default
        check_covered(fold, spans, traces)
        axes = self.search.axes(default)
        smoothing_first = ("smoothing", "threshold", "merge_gap", "min_length")
        settings = [
            EventSettings(**dict(zip(smoothing_first, values, strict=True)))
            for values in product(*(axes[key] for key in smoothing_first))
        ]
        comparison = self._comparison(spans)
        sets = detections_by(comparison, traces, settings, self.causal)
        totals = list(totals_of_each(comparison, sets, [self.method], self.rules))

        def rank(row: Row) -> tuple[float, ...]:
            steps = _steps_between(settings[row["number"]], default, axes)
            return (*(round(value, 12) for value in self._loss(row)), steps)

        best = min(totals, key=rank)
        chosen = settings[best["number"]]
        most = self.search.fp_per_day
        if best["sensitivity"] is None:
            self._note_problem(fold, "the validation has no seizure")
            chosen = default
        elif most is not None and best["fp_per_day"] > most:
            unit = figures_of(self.method)["fp_per_day"].title
            detail = f"no setting stays within {most:g} {unit} on the validation"
            self._note_problem(fold, detail, "it got the one with the fewest")
        elif most is None and not any(row["tp"] > 0 for row in totals):
            self._note_problem(fold, "no setting finds a seizure of the validation")
            chosen = default
        elif most is None and not best["tp"]:
            detail = "each setting that finds a seizure of the validation scores worse than none"
            self._note_problem(fold, detail, "it got one that finds none")
        for tried, row in zip(settings, totals, strict=True):
            rates = {rate: row[rate] for rate in (*schema.RATES, SEIZEIT2.column)}
            self.tried.append({"fold": fold, **tried._asdict(), **rates, "chosen": tried == chosen})
        return chosen

    def _loss(self, row: Row) -> tuple[float, ...]:
        """Return a key by which the best row sorts first."""
        fp_per_day = row["fp_per_day"] or 0
        if self.search.fp_per_day is None:
            return -(row[main_figure(self.method).column] or 0), fp_per_day
        return max(0, fp_per_day - self.search.fp_per_day), -(row["sensitivity"] or 0), fp_per_day

    def _note_problem(self, fold: int, detail: str, outcome: str = _KEPT) -> None:
        self._folds_by_problem.setdefault((detail, outcome), []).append(fold)

    def tell(self, shown: str, problems: Problems) -> None:
        for (detail, outcome), folds in self._folds_by_problem.items():
            caveat = f"in {counted(len(folds), 'fold')} {detail}, so {outcome}"
            message = f"{shown}: {caveat} (fold {first_few(folds)})"
            problems.add(Problem("not-tuned", message, "", caveat, fails_strict=False))

    def stated(self) -> dict[str, Any]:
        """Return the goal and the method, as a run or a saved model records them."""
        goal = main_figure(self.method).column if self.search.fp_per_day is None else "sensitivity"
        return {"goal": goal, "fp_per_day": self.search.fp_per_day, "method": self.method}

    def _comparison(self, spans: Sequence[RecordingSpan]) -> Comparison:
        names, starts, stops = zip(*spans, strict=True)
        recordings = self._recordings.filter(self._recordings["recording_id"].is_in(list(names)))
        indexes = {name: index for index, name in enumerate(recordings["recording_id"])}
        seizures = self._seizures.filter(self._seizures["recording_id"].is_in(list(names)))
        seizure_indexes = [indexes[name] for name in seizures["recording_id"]]
        times = (seizures[name].to_numpy() for name in ("onset_s", "duration_s", "confidence"))
        columns = {"recording": np.array([indexes[name] for name in names])}
        columns |= {"fold": np.zeros(len(spans), np.int64)}
        columns |= {"start_s": np.array(starts, float), "stop_s": np.array(stops, float)}
        return Comparison(
            names=list(indexes),
            subjects=(recordings["dataset"] + "/" + recordings["subject"]).to_list(),
            durations=recordings["duration_s"].to_numpy(),
            answered=np.ones(len(indexes), bool),
            seizures=EventArrays.of(seizure_indexes, *times),
            detections=EventArrays.from_rows(),
            shown="the validation",
            channels=None,
            test_spans=columns,
        )


def _steps_between(
    settings: EventSettings, default: EventSettings, axes: Mapping[str, Sequence[float]]
) -> int:
    return sum(
        min(value, usual) < step <= max(value, usual)
        for value, usual, key in zip(settings, default, EventSettings._fields, strict=True)
        for step in axes[key]
    )


def check_covered(fold: int, spans: Sequence[RecordingSpan], traces: Sequence[Trace]) -> None:
    """Refuse spans without probabilities. One shorter than a window may lack them."""
    seconds: dict[str, float] = {}
    for name, start_s, stop_s in spans:
        seconds[name] = seconds.get(name, 0) + 0.9 * (stop_s - start_s) - 1
    for trace in traces:
        seconds[trace.recording_id] = seconds.get(trace.recording_id, 0) - len(trace.values)
    if missing := [name for name, missing_s in seconds.items() if missing_s > 0]:
        raise SzcorpusError(
            f"there are no probabilities for the validation of fold {fold}, in "
            f"{first_few(missing, 3)}; give those too, or run `szcorpus baseline` again"
        )


def validation_of(catalog: Catalog, split: str) -> dict[int, list[RecordingSpan]]:
    """Return each fold's validation spans. The split must have some, and be up to date."""
    manifest = catalog.manifest("splits", split)
    spans = spans_by_fold(catalog, split, "validation")
    if not spans:
        remedy = f"`szcorpus split {catalog.files.location} {manifest['scheme']} --validation`"
        if manifest["scheme"] == "custom":
            remedy = "spans of the role validation in its file"
        raise SzcorpusError(
            f"tuning needs a validation role, and the split {split} has none; make one with "
            f"{remedy}, or with `validation: true` in params.yaml"
        )
    if changes := changed_inputs(catalog, "splits", split):
        raise SzcorpusError(stale_message("splits", split, changes))
    return spans
