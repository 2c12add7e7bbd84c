"""Turning a training loop's windows into the probabilities that a fitted model's run has."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from szcorpus._errors import counted, duration_text, first_few
from szcorpus._problems import Problem, Problems
from szcorpus.queries._events.fold_table import FoldTableError
from szcorpus.queries._runs.fold_rows import FoldRows
from szcorpus.queries._traces.probabilities import Fold, Probabilities
from szcorpus.queries._traces.trace import VALUES_AT_ONCE, Trace, by_second, joined

_EPSILON_S = 1e-6


class _Gaps(NamedTuple):
    """The time within one span that no window covers."""

    start_s: NDArray[np.float64]
    length_s: NDArray[np.float64]


def _median(counts: Counter[float]) -> float:
    values = np.array(sorted(counts))
    ends = np.cumsum([counts[value] for value in values])
    middles = [(ends[-1] - 1) // 2, ends[-1] // 2]
    return float(values[ends.searchsorted(middles, "right")].mean())


class FoldTraces:
    """A trace for each span that has windows, and the seconds that the windows leave out."""

    def __init__(self, shown: str, rows: FoldRows, causal: bool) -> None:
        self._shown = shown
        self._rows = rows
        self._causal = causal
        self._length_s = 0.0
        counts = np.zeros(len(rows.spans), np.int64)
        steps: Counter[float] = Counter()
        for number in rows.windows:
            starts_s, stops_s, *_ = rows.windows[number]
            counts[number] = len(starts_s)
            self._length_s = max(self._length_s, float((stops_s - starts_s).max()))
            steps.update(dict(zip(*np.unique(np.diff(starts_s), return_counts=True), strict=True)))
        self._step_s = _median(steps) if steps else self._length_s
        is_even = steps.total() > 1 and max(steps) - min(steps) <= 2 * rows.slack_s
        self._skips_evenly = bool(is_even and self._step_s > self._length_s + rows.slack_s)
        """Whether the step is longer than the windows, which is the user's choice."""

        spans = rows.spans.with_columns(windows=counts).with_row_index("span")
        spans = spans.filter(pl.col("role") != "train")
        self._traces: list[Trace | None] = []
        left_out_s = []
        for span in spans.iter_rows(named=True):
            trace, seconds = self._trace(span)
            self._traces.append(trace)
            left_out_s.append(seconds)
        self._spans = spans.with_columns(left_out_s=np.array(left_out_s)).with_row_index("number")

    def _trace(self, span: Mapping[str, Any]) -> tuple[Trace | None, float]:
        """Return a span's trace, and how many of its seconds the windows leave out."""
        rows = self._rows
        first_s, last_s = span["start_s"], span["stop_s"]
        if not span["windows"]:
            if last_s - first_s >= self._length_s - _EPSILON_S:
                return None, last_s - first_s
            return by_second(first_s, last_s, self._causal).trace(span["recording_id"]), 0.0

        starts_s, stops_s, values, _ = rows.windows[span["span"]]
        lengths_s = stops_s - starts_s
        # The span's edges in whole samples, and its padded window at full length, as in `Windows`.
        if starts_s[0] - first_s <= rows.slack_s:
            first_s = starts_s[0]
        if last_s - stops_s[-1] <= rows.slack_s:
            last_s = stops_s[-1]
            lengths_s[-1] = self._length_s

        seconds = by_second(first_s, last_s, self._causal)
        at_once = max(1, int(VALUES_AT_ONCE / max(1, self._length_s)))
        for first in range(0, len(values), at_once):
            block = slice(first, first + at_once)
            seconds.add(starts_s[block], lengths_s[block], values[block])
        gaps = self._gaps(first_s, last_s, starts_s, stops_s)
        is_silent = gaps.length_s >= (self._step_s if self._skips_evenly else 0)
        if is_silent.any():
            silent_s = gaps.length_s[is_silent]
            if self._causal:  # the last value holds for one step
                silent_s = np.minimum(silent_s, min(self._step_s, self._length_s))
            seconds.add(gaps.start_s[is_silent], silent_s, np.zeros(len(silent_s)))
        return seconds.trace(span["recording_id"]), float(gaps.length_s.sum())

    def _gaps(self, first_s: float, last_s: float, starts_s: Any, stops_s: Any) -> _Gaps:
        """Return the uncovered time. A remainder that is too short for a window does not count."""
        reach_s = np.append(first_s, np.maximum.accumulate(stops_s))
        lengths_s = np.append(starts_s, last_s) - reach_s
        is_gap = lengths_s > self._rows.slack_s
        is_gap[-1] &= lengths_s[-1] >= self._length_s - _EPSILON_S
        return _Gaps(reach_s[is_gap], lengths_s[is_gap])

    def probabilities(self, dataset: str, problems: Problems) -> Probabilities:
        """Return a dataset's tests, and the validation of its folds in all datasets."""
        tests = self._spans.filter(role="test", dataset=dataset)
        validation = self._spans.filter(role="validation").join(tests, on="fold", how="semi")
        remedy = "a run needs every fold"
        if self._spans.filter(role="test")["dataset"].n_unique() > 1:
            remedy += ", and --dataset chooses one dataset"
        self._check_folds(tests, f"test of {dataset}", remedy)
        self._report_left_out(tests, "windows-left-out", "test", problems)
        by_fold: dict[Fold, list[Trace]] = {}
        if validation["windows"].sum():
            self._check_folds(validation, "validation", "give that of every fold, or of none")
            self._report_left_out(validation, "validation-left-out", "validation", problems)
            numbers = validation.sort("number").select("fold", "number").rows_by_key("fold")
            by_fold = {fold: self._at([row[0] for row in numbers[fold]]) for fold in numbers}
        return Probabilities(joined(self._at(tests["number"].to_list())), by_fold, self._causal)

    def _at(self, numbers: Sequence[int]) -> list[Trace]:
        return [trace for number in numbers if (trace := self._traces[number]) is not None]

    def _check_folds(self, spans: pl.DataFrame, what: str, remedy: str) -> None:
        totals = spans.group_by("fold").agg(pl.col("windows", "left_out_s").sum())
        missing = totals.filter(pl.col("left_out_s") > 0, windows=0)["fold"].sort()
        if len(missing):
            raise FoldTableError(
                f"{self._shown}: it has no rows for the {what} in fold {first_few(missing)}; "
                f"{remedy}"
            )

    def _report_left_out(
        self, spans: pl.DataFrame, code: str, role: str, problems: Problems
    ) -> None:
        names = spans.filter(pl.col("left_out_s") > 0)["recording_id"].unique().sort()
        if names.is_empty():
            return
        left_out_s = float(spans["left_out_s"].sum())
        share = left_out_s / float((spans["stop_s"] - spans["start_s"]).sum())
        amount = f"{share:.0%}" if share >= 0.01 else duration_text(left_out_s)
        detail = f"its windows leave out {amount} of the {role} time"
        outcome = "scored as no detections"
        if self._skips_evenly:
            outcome = (
                f"{outcome}, or between windows as the {'last' if self._causal else 'nearest'}"
            )
        where = f"{counted(len(names), 'recording')} ({first_few(names, 3)})"
        message = f"{self._shown}: {detail}, in {where}"
        problems.add(Problem(code, message, outcome, f"{detail}, {outcome}"))
