"""The figures that need no threshold. They depend on the order of the probabilities alone."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from szcorpus._text.writing import Row
from szcorpus.queries._events.comparison import Comparison, whole_recordings
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._scoring.many_sets import detections_by, totals_of_each
from szcorpus.queries._sql import sql_text
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.trace import RecordingSpan, Trace, by_recording, cut

FALSE_ALARMS = {"fewest": 0.1, "most": 100.0}
"""The range of false alarms a day. A detector that is always on has 288."""
LEVELS = 40


def areas_of(engine: Engine, traces: Sequence[Trace]) -> Row:
    traces = cut(by_recording(traces), _answered_spans(engine.comparison))
    engine.session.load("levels", _levels(engine, traces))
    query = engine.session.execute("from areas_under(levels)")
    [(seizure_seconds, auroc, average_precision)] = query.fetchall()
    area = None
    if seizure_seconds and traces:
        descending = _sorted(trace.values for trace in traces)[::-1]
        area = _sensitivity_area(engine, traces, descending, seizure_seconds)
    return {"auroc": auroc, "average_precision": average_precision, "sensitivity_area": area}


def _levels(engine: Engine, traces: Sequence[Trace]) -> dict[str, np.ndarray]:
    """Count the seconds at each probability of a seizure's second, and between those.

    The areas need no more, and a row for each second would take gigabytes.
    """
    by_second = replace(engine.rules, sample_rate=1).in_ticks("sample")
    ranges = engine.session.execute(sql_text("scoring/reports/by_second"), by_second).fetchall()
    known = by_recording(traces)
    values: dict[bool, list[np.ndarray]] = {False: [], True: []}
    for recording, is_ictal, start, stop in ranges:
        seconds = np.zeros(stop - start, np.float32)  # a second without a probability has 0
        for _, first, own in cut(known, [(engine.comparison.names[recording], start, stop)]):
            seconds[first - start :][: len(own)] = own
        values[is_ictal].append(seconds)
    tested, ictal = _sorted(values.pop(False)), _sorted(values.pop(True))
    edges = np.unique(ictal)

    def counts(ascending: np.ndarray) -> np.ndarray:
        ends = np.column_stack([ascending.searchsorted(edges, side) for side in ("left", "right")])
        return np.diff(ends.ravel(), prepend=0, append=len(ascending))

    levels = {"probability": np.arange(2 * len(edges) + 1), "tested": counts(tested)}
    levels["ictal"] = counts(ictal)
    return {name: column[levels["tested"] > 0] for name, column in levels.items()}


def _sorted(parts: Iterable[np.ndarray]) -> np.ndarray:
    values = np.concatenate([np.empty(0, np.float32), *parts])
    values.sort()
    return values


def _answered_spans(comparison: Comparison) -> list[RecordingSpan]:
    spans = comparison.test_spans or whole_recordings(comparison.durations)
    rows = zip(spans["recording"], spans["start_s"], spans["stop_s"], strict=True)
    return [(comparison.names[i], start, stop) for i, start, stop in rows if comparison.answered[i]]


def curve_thresholds(descending: np.ndarray, seizure_seconds: int) -> list[float]:
    """Return the thresholds of a curve of sensitivity, given all probabilities from the highest.

    The lowest threshold marks twice the seizures' time plus a twentieth of all time.
    """
    last_rank = max(1, min(len(descending), 2 * seizure_seconds + len(descending) // 20))
    ranks = np.geomspace(1, last_rank, LEVELS).round().astype(int)
    levels = np.unique(descending[ranks - 1])
    # The lowest value is left out: it is always on, which in short recordings has no false alarm.
    return [float(level) for level in levels[levels > descending[-1]]]


def _sensitivity_area(
    engine: Engine, traces: Sequence[Trace], descending: np.ndarray, seizure_seconds: int
) -> float:
    """Return the area under the curve of sensitivity against false alarms."""
    if not (thresholds := curve_thresholds(descending, seizure_seconds)):
        return 0.0
    sets = detections_by(engine.comparison, traces, map(EventSettings, thresholds))
    totals = list(totals_of_each(engine.comparison, sets, ["event"], engine.rules))
    rates = ("sensitivity", "fp_per_day")
    points = {rate: np.array([row[rate] or 0 for row in totals], float) for rate in rates}
    engine.session.load("points", points)
    query = engine.session.execute(sql_text("scoring/reports/sensitivity_area"), FALSE_ALARMS)
    return float(query.fetchall()[0][0])
