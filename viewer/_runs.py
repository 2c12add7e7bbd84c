"""What the viewer shows of runs: their output over the EEG, and the lists of their verdicts."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from szcorpus._errors import SzcorpusError, UsageError, choice, unknown
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.inputs import compare
from szcorpus._store.manifest import Manifest
from szcorpus._store.read_tables import read_columns, read_rows, read_table
from szcorpus.plots._spans import SpanArray, joined_spans
from szcorpus.queries._leaderboard.marks import problems_of
from szcorpus.queries._rules import Rules
from szcorpus.queries._traces.trace import seconds_of
from szcorpus.viewer._cache import TableCache
from szcorpus.viewer._probabilities import ProbabilityFile, has_probabilities
from szcorpus.viewer._verdicts import KINDS, ORDERS, VerdictList

_RESULTS_KEPT = 48
"""A run in view needs up to five of them, and each of its lists one."""
_COUNTS_TIME = ("sample", "epch")
"""The methods that count samples or epochs, and so have no events to list."""


class _SpanIndex:
    """A table with `recording_id`, `start` and `stop`, in which a recording is found at once."""

    def __init__(self, table: pl.DataFrame) -> None:
        table = table.sort("recording_id", "start", "stop")
        lengths = table["recording_id"].rle().struct.unnest()
        rows = lengths.select("value", pl.col("len").cum_sum().alias("end"), "len").rows()
        self._slices = {name: (end - length, length) for name, end, length in rows}
        self._table = table.drop("recording_id")

    def within(self, recording_id: str, start: float, stop: float) -> SpanArray:
        """Return the whole of each span that reaches into this time. A null becomes NaN."""
        spans = self._table.slice(*self._slices.get(recording_id, (0, 0)))
        is_late_enough = (spans["stop"] > start) | (spans["start"] >= start)
        return spans.filter(is_late_enough & (spans["start"] < stop)).to_numpy()


class RunViews:
    """Answers the viewer's questions about runs. Several threads may use it."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._cache = TableCache(catalog, _RESULTS_KEPT)

    def listed(self) -> list[dict[str, Any]]:
        """Describe each run. One that cannot be read has the reason as its mark."""
        return list(self._catalog.files.side_by_side(self._described, self._catalog.names("runs")))

    def _described(self, run: str) -> dict[str, Any]:
        about: dict[str, Any] = {"name": run, "dataset": "", "algorithm": ""}
        about |= {"has_probabilities": False, "methods": [], "stale": False}
        try:
            [row] = read_rows(self._catalog, schema.RUNS, run)
            about |= {"dataset": row["dataset"], "algorithm": row["algorithm"]}
            about["has_probabilities"] = has_probabilities(self._catalog, run)
            scores = self._cache.manifest("scores", run)
            if scores is None:
                return about | {"marks": ["It has no scores; run `szcorpus rescore`."]}
            about |= {"methods": _event_methods(scores), "stale": self._is_stale(scores)}
            problems = problems_of(row | about, scores)
        except SzcorpusError as error:
            return about | {"marks": [str(error)]}
        return about | {"marks": [problem.sentence for problem in problems]}

    def overlay(
        self, run: str, recording_id: str, start: float, stop: float, width: int
    ) -> dict[str, Any]:
        """Return a run's detections, tested spans and probabilities, thinned to `width` pixels."""
        if not (0 <= start < stop < math.inf and width >= 1):
            raise UsageError(
                f"start is {start:g}, stop {stop:g} and width {width}, expected a time within "
                "the recording and at least one pixel"
            )
        row = self._row(run)
        duration_s = self._duration(recording_id)
        if recording_id.partition("/")[0] != row["dataset"]:
            return {"detections": [], "tested": [], "probabilities": None}

        pixel_s = (stop - start) / width
        detections = self._detections(run).within(recording_id, start, stop)
        if len(detections) > width:
            detections = joined_spans(detections, pixel_s)
        if row["split"] is None:
            tested = [[0.0, duration_s]] if start < duration_s else []
        else:
            spans = self._tests(row["split"]).within(recording_id, start, stop)
            tested = joined_spans(spans, 0).tolist()
        seconds = seconds_of(start, min(stop, duration_s))
        return {
            "detections": [
                [first, last, None if math.isnan(confidence) else confidence]
                for first, last, confidence in detections.tolist()
            ],
            "tested": tested,
            "probabilities": _thinned(self._probabilities(run), recording_id, seconds, width),
        }

    def verdicts(
        self,
        run: str,
        kind: str,
        order: str,
        offset: int,
        limit: int,
        method: str | None = None,
        decided: Sequence[Mapping[str, Any]] | None = None,
    ) -> dict[str, Any]:
        """Return a part of the list of a run's false alarms, misses or hits, as they were scored.

        `decided` has the rows of the corrections file, in its order.
        """
        choice("kind", kind, tuple(KINDS))
        choice("order", order, ORDERS)
        if offset < 0 or limit < 0:
            raise UsageError(f"offset is {offset} and limit {limit}, expected 0 or more")
        dataset = self._row(run)["dataset"]
        scores = self._cache.manifest("scores", run)
        if scores is None:
            raise SzcorpusError(f"{run} has no scores, and so no verdicts; run `szcorpus rescore`")
        methods = _event_methods(scores)
        if not methods:
            raise SzcorpusError(
                f"{run} was scored by no method that judges events; "
                "run `szcorpus rescore --method event`"
            )
        chosen = method or methods[0]
        choice("method", chosen, methods)
        tables = [(table, run) for table in (schema.VERDICTS, schema.SCORES, schema.DETECTIONS)]
        tables += [(schema.PROBABILITIES, run), (schema.RECORDINGS, dataset)]
        verdicts = self._cache.get(
            ("verdicts", run, kind, chosen),
            tables,
            lambda: self._read_verdicts(run, dataset, kind, chosen, scores["parameters"]),
        )
        page = verdicts.page(order, offset, limit, decided or ())
        return page | {"method": chosen, "stale": self._is_stale(scores)}

    def _read_verdicts(
        self, run: str, dataset: str, kind: str, method: str, rules: Mapping[str, Any]
    ) -> VerdictList:
        stored = read_table(self._catalog, schema.VERDICTS, [run], method=method, verdict=kind)
        if kind == "false":  # `dpal` does not count a detection that it takes for a substitution
            stored = stored.filter(pl.col("fp") > 0)
        verdicts = VerdictList(stored, list(self._durations(dataset)))
        if kind == "missed":
            verdicts.rate_by_probabilities(self._probabilities(run))
        else:
            before_s, after_s = _tolerances(method, rules) if kind == "found" else (0, 0)
            detections = read_table(self._catalog, schema.DETECTIONS, [run]).drop("run")
            verdicts.rate_by_detections(detections, before_s, after_s)
        return verdicts

    def _is_stale(self, scores: Manifest) -> bool:
        manifests = {name: self._cache.manifest(*name.split("/", 1)) for name in scores["inputs"]}
        current = {name: one["fingerprint"] for name, one in manifests.items() if one}
        return bool(compare(scores["inputs"], current))

    def _row(self, run: str) -> dict[str, Any]:
        def read() -> dict[str, Any]:
            self._catalog.manifest("runs", run)  # it raises for an unknown name
            return read_rows(self._catalog, schema.RUNS, run)[0]

        return self._cache.get(("row", run), [(schema.RUNS, run)], read)

    def _duration(self, recording_id: str) -> float:
        durations = self._durations(recording_id.partition("/")[0])
        if recording_id not in durations:
            message = unknown("recording", recording_id, durations)
            raise SzcorpusError(f"{self._catalog.files.location}: {message}")
        return durations[recording_id]

    def _durations(self, dataset: str) -> dict[str, float]:
        """Return each recording's length, in the dataset's order. It is empty if that is gone."""

        def read() -> dict[str, float]:
            columns = ("subject", "position", "recording_id", "duration_s")
            rows = read_columns(self._catalog, schema.RECORDINGS, dataset, *columns)
            return {name: duration_s for _, _, name, duration_s in sorted(rows)}

        if self._cache.manifest("datasets", dataset) is None:
            return {}
        return self._cache.get(("durations", dataset), [(schema.RECORDINGS, dataset)], read)

    def _detections(self, run: str) -> _SpanIndex:
        def read() -> _SpanIndex:
            table = read_table(self._catalog, schema.DETECTIONS, [run])
            start = pl.col("onset_s").alias("start")
            stop = (start + pl.col("duration_s")).alias("stop")
            return _SpanIndex(table.select("recording_id", start, stop, "confidence"))

        return self._cache.get(("detections", run), [(schema.DETECTIONS, run)], read)

    def _tests(self, split: str) -> _SpanIndex:
        def read() -> _SpanIndex:
            folders = [split] if self._cache.manifest("splits", split) else []
            table = read_table(self._catalog, schema.SPLITS, folders, role="test")
            return _SpanIndex(table.select("recording_id", start="start_s", stop="stop_s"))

        return self._cache.get(("tests", split), [(schema.SPLITS, split)], read)

    def _probabilities(self, run: str) -> ProbabilityFile:
        return self._cache.get(
            ("probabilities", run),
            [(schema.PROBABILITIES, run)],
            lambda: ProbabilityFile(self._catalog, run),
        )


def _event_methods(scores: Manifest) -> list[str]:
    """Return the methods whose verdicts can be listed, with the default first."""
    methods = [method for method in scores["methods"] if method not in _COUNTS_TIME]
    return sorted(methods, key=lambda method: method != "event")


def _tolerances(method: str, stored: Mapping[str, Any]) -> tuple[float, float]:
    """Return how long before and after a seizure a detection still finds it."""
    rules = vars(Rules()) | dict(stored)
    if method == "event":
        return rules["tolerance_before"], rules["tolerance_after"]
    tolerance_s = rules["atwv_tolerance"] if method == "atwv" else 0
    return tolerance_s, tolerance_s


def _thinned(
    probabilities: ProbabilityFile, recording_id: str, seconds: range, width: int
) -> dict[str, Any] | None:
    """Return at most `width` probabilities, each the highest of its step."""
    if not probabilities.has(recording_id):
        return None
    step_s = max(1, math.ceil(len(seconds) / width))
    values = probabilities.read(recording_id, seconds)
    peaks = np.fmax.reduceat(values, np.arange(0, len(values), step_s)).tolist()
    return {
        "start_s": seconds.start,
        "step_s": step_s,
        "values": [None if math.isnan(peak) else peak for peak in peaks],
    }
