"""Taking in a hypothesis, and checking that both sides' events can be scored as they are meant."""

import shlex
from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations import windows
from szcorpus._annotations.annotation_set import AnnotationSet, EventArrays
from szcorpus._annotations.read_options import EVERY_ROW, ReadOptions
from szcorpus._errors import SzcorpusError, UsageError, counted, first_few
from szcorpus._problems import Problem, Problems
from szcorpus.queries._events.comparison import Comparison, Reference, make_comparison
from szcorpus.queries._events.hypothesis import PairedHypothesis, pair_hypothesis
from szcorpus.queries._events.pieces import rejoined
from szcorpus.queries._events.times import (
    NamedEvents,
    other_unit,
    strays,
    uncovered,
    uncovered_doubt,
)
from szcorpus.queries._rules import SZCORE, Rules


class NoUsableEventsError(SzcorpusError):
    """A hypothesis has events, and none of them can count."""


class Purpose(Enum):
    """It decides what becomes of a hypothesis that has events, none of which can count."""

    SCORE = "an error if all lie outside; those that cover no sample are scored as SzCORE does"
    STORE = "an error"
    MARK = "a caveat, so that a rescore leaves no older scores unmarked"


def read_hypothesis(
    reference: Reference,
    side: AnnotationSet,
    reading: ReadOptions,
    tolerance: float,
    problems: Problems,
) -> PairedHypothesis:
    side = rejoined(side, reference, tolerance)
    hypothesis = pair_hypothesis(reference.side, side, reading, problems, reference.tested)
    lengths: NDArray[Any] = reference.content.durations
    if (spans := reference.spans) is not None:
        lengths = np.bincount(spans["recording"], spans["stop_s"] - spans["start_s"], len(lengths))
    check_windows(
        side.shown, hypothesis.detections, lengths, hypothesis.spare_columns, reading, problems
    )
    _check_coverage(hypothesis, lengths, problems)
    return hypothesis


def _check_coverage(
    hypothesis: PairedHypothesis, lengths: NDArray[Any], problems: Problems
) -> None:
    """A classifier that saw a balanced sample of the windows has few chances of a false alarm."""
    if hypothesis.negatives is None:
        return
    lengths = np.where(hypothesis.answered, lengths, 0)
    unseen_s = windows.left_out(hypothesis.negatives, hypothesis.detections, lengths)
    if unseen_s.any():
        found = f"its windows leave out {unseen_s.sum() / lengths.sum():.0%} of the time"
        places = counted(int(np.count_nonzero(unseen_s)), "recording")
        message = f"{hypothesis.shown}: {found}, in {places}"
        problems.add(
            Problem(
                "windows-left-out",
                message,
                "scored as no detections",
                f"{found}, scored as no detections",
            )
        )


def check_rate(rate: float | None, *sides: AnnotationSet) -> None:
    """Pairs in samples would be taken as seconds."""
    if rate is not None and not any(side.has_masks for side in sides):
        raise UsageError(
            "rate is for masks and probabilities, as arrays or in .npy files, and none was given; "
            "in other files, times are always in seconds"
        )


def check_windows(
    shown: str,
    events: EventArrays,
    lengths: NDArray[Any],
    spare_columns: list[str] | None,
    reading: ReadOptions,
    problems: Problems,
) -> None:
    if reading.type_column is not None:
        return
    is_untyped = spare_columns is not None
    if not windows.tile(events.index, events.onset_s, events.duration_s, lengths, is_untyped):
        return
    found = "its rows tile the recordings like a classifier's windows"
    if not is_untyped:
        message = f"{shown}: {found}, and each is marked as a seizure"
        problems.add(
            Problem(
                "windows-all-seizures",
                message,
                "scored as seizures throughout",
                f"{found}, all as seizures",
            )
        )
        return
    remedy = f"add a column that does, and name it with {reading.flag}"
    if spare_columns:
        columns = first_few(f'"{name}"' for name in spare_columns)
        remedy = f"choose from {columns}, as in {reading.flag} {shlex.quote(spare_columns[0])}"
    raise SzcorpusError(
        f"{shown}: {found}, and nothing says which are seizures; {remedy} "
        f"({reading.flag} {EVERY_ROW} takes every row)"
    )


def checked_comparison(
    reference: Reference,
    hypothesis: PairedHypothesis,
    methods: Sequence[str],
    rules: Rules,
    problems: Problems,
    purpose: Purpose,
) -> Comparison:
    comparison = make_comparison(reference, hypothesis, rules.duration_tolerance, problems)
    _check_detections(hypothesis, comparison, methods, rules, problems, purpose)
    _check_labels(reference.side, comparison, methods, rules, problems)
    for shown, side in ((hypothesis.shown, hypothesis), (reference.side.shown, reference.content)):
        if side.is_nested and "epch" in methods:
            caveat = "a seizure starts within a row of background, which NEDC's EPCH lets win"
            problems.add(Problem("nested-rows", f"{shown}: {caveat}", "took the seizure", caveat))
    return comparison


def _check_labels(
    side: AnnotationSet,
    comparison: Comparison,
    methods: Sequence[str],
    rules: Rules,
    problems: Problems,
) -> None:
    """The reference's faults are no run's. Only the loss of all its seizures fails `--strict`."""
    events = NamedEvents(
        side.shown, _tested(comparison, comparison.seizures), comparison.durations, side.place
    )
    count = len(events.seizures.index)
    lost = uncovered(events, rules, _has_grid(methods, rules))
    is_all = bool(count) and len(lost) + events.is_outside.sum() >= count
    faults = list(strays(events))
    if len(lost):
        faults.append(uncovered_doubt(events, lost, is_all))
    if unit := other_unit(events, comparison.detections):
        faults.append(unit)
    for problem in faults:
        problems.add(problem._replace(caveat=None, fails_strict=is_all))


def _check_detections(
    hypothesis: PairedHypothesis,
    comparison: Comparison,
    methods: Sequence[str],
    rules: Rules,
    problems: Problems,
    purpose: Purpose,
) -> None:
    detections = _tested(comparison, comparison.detections)
    events = NamedEvents(hypothesis.shown, detections, comparison.durations, hypothesis.place)
    count = len(detections.index)
    outside = int(events.is_outside.sum())
    if purpose != Purpose.MARK and outside == count and count + hypothesis.dropped:
        raise NoUsableEventsError(_all_outside(events, hypothesis.dropped))
    lost = uncovered(events, rules, _has_grid(methods, rules))
    if len(lost):
        problem = uncovered_doubt(events, lost, outside + len(lost) >= count)
        is_empty = (detections.duration_s == 0) | events.is_outside
        is_lost_to_all = is_empty.all() or set(methods) <= set(SZCORE)
        if purpose == Purpose.STORE and outside + len(lost) >= count and is_lost_to_all:
            raise NoUsableEventsError(problem.message)
        problems.add(problem)
    for problem in strays(events):
        problems.add(problem)
    if unit := other_unit(events, comparison.seizures):
        problems.add(unit)
    if (is_odd := (detections.confidence < 0) | (detections.confidence > 1)).any():
        found = counted(int(is_odd.sum()), "confidence lies", "confidences lie") + " outside 0 to 1"
        message = f"{hypothesis.shown}: {found}, such as {detections.confidence[is_odd][0]:g}"
        problems.add(
            Problem(
                "odd-confidence",
                f"{message}: {events.places(detections.index[is_odd])}",
                "kept as they are",
                found,
            )
        )


def _tested(comparison: Comparison, events: EventArrays) -> EventArrays:
    if comparison.test_spans is None:
        return events
    return events.moved(np.where(comparison.tested, np.arange(len(comparison.names)), -1))


def _has_grid(methods: Sequence[str], rules: Rules) -> bool:
    return "sample" in methods or ("event" in methods and rules.grid != "none")


def _all_outside(events: NamedEvents, dropped: int) -> str:
    found = "every event lies outside its piece of a recording"
    if not dropped:
        recording = events.seizures.index[0]
        found = (
            "every event lies outside its recording, as the one at "
            f"{events.seizures.onset_s[0]:.10g} s in {events.place(recording)}, "
            f"which lasts {events.durations[recording]:.10g} s"
        )
    return f"{events.shown}: {found}; expected seconds from its start, not milliseconds or samples"
