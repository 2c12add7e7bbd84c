"""Scoring many sets of detections against the same labels, as sweeping and tuning do."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import EventArrays
from szcorpus._text.writing import Row
from szcorpus.queries._events.comparison import Comparison
from szcorpus.queries._rules import Rules
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._sql import as_dicts
from szcorpus.queries._traces.events import EndToEnd, EventSettings
from szcorpus.queries._traces.trace import Trace

ROWS_AT_ONCE = 1_000_000
"""The most events and recordings to score in one pass. It limits the memory."""
_EVENT_BYTES = 16


def totals_of_each(
    comparison: Comparison, sets: Iterable[EventArrays], methods: Sequence[str], rules: Rules
) -> Iterator[Row]:
    """Yield the totals of each set and method. A set's events must be sorted by recording."""
    variants = _Variants(comparison)
    for number, detections in enumerate(sets):
        variants.add(number, detections)
        if variants.rows >= ROWS_AT_ONCE:
            yield from variants.totals(methods, rules)
            variants = _Variants(comparison)
    if variants.rows:
        yield from variants.totals(methods, rules)


def detections_by(
    comparison: Comparison,
    traces: Sequence[Trace],
    candidates: Iterable[EventSettings],
    causal: bool = False,
) -> Iterator[EventArrays]:
    """Yield the detections of each setting. It is fastest if the last fields change most often."""
    indexes = {name: index for index, name in enumerate(comparison.names)}
    known = (trace for trace in traces if trace.recording_id in indexes)
    traces = sorted(known, key=lambda trace: indexes[trace.recording_id])
    owners = np.array([indexes[trace.recording_id] for trace in traces], np.int64)
    firsts = np.array([trace.start_s for trace in traces], np.float64)
    line = EndToEnd([trace.values for trace in traces], causal)
    last = None
    for settings in candidates:
        if settings[:2] != last:
            last = settings[:2]
            bursts = line.bursts(settings.threshold, settings.smoothing)
        events = line.events_of(bursts, settings.merge_gap, settings.min_length)
        index = owners[events.row]
        start = firsts[events.row] + events.start
        stop = np.minimum(firsts[events.row] + events.stop, comparison.durations[index])
        yield EventArrays(index, start, stop - start, stop, np.full(len(index), np.nan))


class _Variants:
    """A copy of each tested recording for each distinct list of detections that a set gives it."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self._tested = np.flatnonzero(comparison.tested)
        self._variants: dict[tuple[int, bytes], int] = {}
        self._numbers: list[int] = []
        self._chosen: list[int] = []
        self._events = 0

    @property
    def rows(self) -> int:
        return self._events + len(self._chosen)

    def add(self, number: int, detections: EventArrays) -> None:
        times = np.column_stack([detections.onset_s, detections.stop_s]).tobytes()
        starts = detections.index.searchsorted(self._tested) * _EVENT_BYTES
        stops = detections.index.searchsorted(self._tested, "right") * _EVENT_BYTES
        self._numbers.append(number)
        for recording, start, stop in np.column_stack([self._tested, starts, stops]).tolist():
            key = recording, times[start:stop]
            if key not in self._variants:
                self._variants[key] = len(self._variants)
                self._events += (stop - start) // _EVENT_BYTES
            self._chosen.append(self._variants[key])

    def totals(self, methods: Sequence[str], rules: Rules) -> list[Row]:
        engine = Engine(self._side_by_side(), methods, rules)
        numbers = np.repeat(self._numbers, len(self._tested))
        engine.session.load("variants", {"number": numbers, "variant": np.array(self._chosen)})
        return as_dicts(engine.report("each_totals"))

    def _side_by_side(self) -> Comparison:
        comparison = self._comparison
        originals = np.array([recording for recording, _ in self._variants])
        sizes = [len(times) // _EVENT_BYTES for _, times in self._variants]
        onset, stop = np.frombuffer(b"".join(times for _, times in self._variants)).reshape(-1, 2).T
        index = np.repeat(np.arange(len(originals)), sizes)
        detections = EventArrays(index, onset, stop - onset, stop, np.full(len(index), np.nan))

        variant, rows = _copies(comparison.seizures.index, originals)
        spans = comparison.test_spans
        if spans is not None:
            owner, span_rows = _copies(spans["recording"], originals)
            spans = {name: column[span_rows] for name, column in spans.items()}
            spans["recording"] = owner
        return replace(
            comparison,
            names=[comparison.names[original] for original in originals],
            subjects=[comparison.subjects[original] for original in originals],
            durations=comparison.durations[originals],
            answered=comparison.answered[originals],
            seizures=replace(comparison.seizures.where(rows), index=variant),
            detections=detections,
            test_spans=spans,
            is_whole_test=False,
        )


def _copies(owners: NDArray[Any], originals: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Copy each recording's rows to its variants. Return the variant and the row of each copy."""
    order = np.argsort(owners, kind="stable")
    firsts = owners[order].searchsorted(originals)
    counts = owners[order].searchsorted(originals, "right") - firsts
    indexes = np.arange(counts.sum()) + (firsts - counts.cumsum() + counts).repeat(counts)
    return np.arange(len(originals)).repeat(counts), order[indexes]
