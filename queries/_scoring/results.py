"""What `score` returns. Each table is computed when it is asked for."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

from szcorpus._errors import UsageError, choice, counted, warn
from szcorpus._text.writing import Row
from szcorpus.queries._figures import SEIZEIT2, figures_of
from szcorpus.queries._rules import SZCORE_RATES
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._sql import Relation, as_frame, sql_text

if TYPE_CHECKING:
    import polars as pl


class Reports:
    """The tables as DuckDB gives them. The command line prints these, and so needs no polars."""

    def __init__(self, engine: Engine, synthetic: bool) -> None:
        self.engine = engine
        self.synthetic = synthetic
        self._has_warned = False

    @cached_property
    def totals(self) -> dict[str, Row]:
        self._warn_of_subjects()
        return {row["method"]: row for row in self.engine.totals()}

    def table(self, name: str) -> Relation:
        """Run a file of `sql/scoring/reports`."""
        if name == "totals":
            self._warn_of_subjects()
        return self.engine.report(name)

    def curve(self, name: str, fp_per_day: float = 0) -> Relation:
        """Run a report that reads the DET curve."""
        if not fp_per_day >= 0:
            raise UsageError(f"fp_per_day is {fp_per_day}, expected 0 or more")
        self._warn_of_subjects()
        values = {"methods": list(self.engine.methods), "fp_per_day": fp_per_day}
        text = sql_text(f"scoring/reports/{name}")
        if SEIZEIT2.method in self.engine.methods:
            score = "seizeit2(method, sensitivity, fp_per_day) as seizeit2"
            text = f"select *, {score} from (\n{text})"
        return self.engine.sweep.run(text, values)

    def _warn_of_subjects(self) -> None:
        engine = self.engine
        unnamed = engine.comparison.unnamed_subjects
        is_averaged = any(not engine.rules.of(method)["pooled"] for method in engine.methods)
        is_by_subject = is_averaged and len(engine.comparison.names) > 1 and not engine.per_fold
        if unnamed and is_by_subject and not self._has_warned:
            self._has_warned = True
            detail = counted(unnamed, "recording")
            warn(f"no subject is known for {detail}, so each counts as one; see --pooled")


class Scores:
    """The result of `score`. Index it by method for the totals. Its tables are polars frames.

    Example:
        scores = sz.score([(100, 160)], [(110, 150), (900, 920)], duration=3600)
        scores["event"]["f1"]
        scores.verdicts
    """

    def __init__(self, engine: Engine, synthetic: bool) -> None:
        self._reports = Reports(engine, synthetic)

    def __getitem__(self, method: str) -> dict[str, Any]:
        choice("scored method", method, self._reports.engine.methods)
        return dict(self._reports.totals[method])

    def __repr__(self) -> str:
        parts = ["synthetic data"] if self._reports.synthetic else []
        for method, row in self._reports.totals.items():
            shown = {figure.column for figure in figures_of(method).values()}
            rates = [
                f"{rate}=n/a" if row[rate] is None else f"{rate}={row[rate]:.4g}"
                for rate in (*SZCORE_RATES.values(), SEIZEIT2.column)
                if rate in shown
            ]
            parts.append(f"{method}: {', '.join(rates)}")
        return f"Scores({'; '.join(parts)})"

    @property
    def totals(self) -> pl.DataFrame:
        """The counts and rates, with a row for each method."""
        return as_frame(self._reports.table("totals"))

    @property
    def by_subject(self) -> pl.DataFrame:
        """The counts and rates of each subject and method."""
        return as_frame(self._reports.table("per_subject"))

    @property
    def by_recording(self) -> pl.DataFrame:
        """The counts and rates of each recording and method."""
        return as_frame(self._reports.table("per_recording"))

    @property
    def verdicts(self) -> pl.DataFrame:
        """Each reference event as found or missed, and each detection as true or false."""
        return as_frame(self._reports.table("verdicts"))

    def det(self) -> pl.DataFrame:
        """Compute the DET curve, which needs the confidences of the detections.

        Returns:
            Each method's totals at each confidence threshold.

        Example:
            sz.score([(100, 160)], [(110, 150, 0.9), (900, 920, 0.4)], duration=3600).det()
        """
        return as_frame(self._reports.curve("det"))

    def sensitivity_at(self, fp_per_day: float = 1.0) -> pl.DataFrame:
        """Find the best sensitivity within a rate of false alarms.

        Args:
            fp_per_day: The most false alarms a day.

        Returns:
            That point of the DET curve, with a row for each method.

        Example:
            scores = sz.score([(100, 160)], [(110, 150, 0.9), (900, 920, 0.4)], duration=3600)
            scores.sensitivity_at(2)
        """
        return as_frame(self._reports.curve("operating_point", fp_per_day))

    def to_szcore(self) -> dict[str, dict[str, float]]:
        """Convert the totals to the form that szcore-evaluation writes.

        Returns:
            The rates under `sample_results` and `event_results`. An undefined rate is NaN.

        Example:
            sz.score([(100, 160)], [(110, 150)], duration=3600).to_szcore()
        """
        results = {}
        for method in ("sample", "event"):
            row = self[method]
            figures = {}
            endings = ("",) if row["pooled"] else ("", "_std")
            for theirs, ours in SZCORE_RATES.items():
                for end in endings:
                    figures[theirs + end] = math.nan if row[ours + end] is None else row[ours + end]
            results[f"{method}_results"] = figures
        return results


def reports_of(scores: Scores) -> Reports:
    return scores._reports  # noqa: SLF001  (the one way in for the command line)
