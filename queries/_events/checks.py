"""Building the comparison of two sides, and checking that their events can be scored."""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from szcorpus._annotations.annotation_set import EventArrays, RecordingSet, subject_in
from szcorpus._errors import SzcorpusError, counted, duration_text, first_few, warn
from szcorpus._problems import Problem, Problems
from szcorpus.queries._events.comparison import (
    Comparison,
    PairedHypothesis,
    Reference,
    SpanColumns,
    has_spans,
    whole_recordings,
)
from szcorpus.queries._events.times import (
    NamedEvents,
    outside_problems,
    uncovered,
    uncovered_problem,
    unit_problem,
)
from szcorpus.queries._rules import SZCORE, Rules
from szcorpus.queries._sql import Session, sql_text

_NO_DETECTIONS = "scored as no detections"


class NoUsableEventsError(SzcorpusError):
    """A hypothesis has events, but none of them can count."""


class Purpose(Enum):
    """Why a hypothesis is scored. It decides what happens if none of its events can count."""

    SCORE = "an error if all lie outside; those that cover no sample are scored as SzCORE does"
    STORE = "an error"
    MARK = "a caveat, so that a rescore leaves no older scores unmarked"


def checked_comparison(
    reference: Reference,
    hypothesis: PairedHypothesis,
    methods: Sequence[str],
    rules: Rules,
    problems: Problems,
    purpose: Purpose,
) -> Comparison:
    """Return the comparison, after checking the times of both sides."""
    comparison = make_comparison(reference, hypothesis, rules.duration_tolerance, problems)
    _check_detections(hypothesis, comparison, methods, rules, problems, purpose)
    for problem in _label_problems(reference.side, comparison, methods, rules):
        problems.add(problem)
    for shown, side in ((hypothesis.shown, hypothesis), (reference.side.shown, reference.content)):
        if side.is_nested and "epch" in methods:
            caveat = "a seizure starts within a row of background, which NEDC's EPCH lets win"
            problems.add(Problem("nested-rows", f"{shown}: {caveat}", "took the seizure", caveat))
    return comparison


def make_comparison(
    reference: Reference,
    hypothesis: PairedHypothesis,
    duration_tolerance: float,
    problems: Problems,
) -> Comparison:
    """Return the comparison. A missing answer, or one of the wrong duration, has no detections."""
    side = reference.side
    content = reference.content
    spans = reference.spans
    names = side.names
    durations = content.durations
    if len(content.unlabelled.index):
        spans = _labelled_spans(reference, hypothesis.detections)
    tested = has_spans(spans, len(names))
    if missing := [names[index] for index in np.flatnonzero(tested & ~hypothesis.answered)]:
        share = f"{len(missing):,} of {tested.sum():,} recordings"
        message = f"{hypothesis.shown}: no hypothesis for {share}: {first_few(missing)}"
        problem = Problem("no-answer", message, _NO_DETECTIONS, f"it has no answer for {share}")
        problems.add(problem, hypothesis.failures_are_reported)
    differs = np.abs(np.floor(hypothesis.durations) - np.floor(durations)) > duration_tolerance
    stated = hypothesis.durations
    if wrong := [
        f"{hypothesis.place(index)} ({stated[index]:.10g} s, not {durations[index]:.10g} s)"
        for index in np.flatnonzero(tested & differs)
    ]:
        detail = counted(len(wrong), "hypothesis has", "hypotheses have")
        message = f"{hypothesis.shown}: {detail} another duration than the recording"
        message += f" (see --duration-tolerance): {first_few(wrong)}"
        caveat = f"it gives another duration for {counted(len(wrong), 'recording')}"
        caveat += f", {_NO_DETECTIONS}"
        problem = Problem("duration-mismatch", message, _NO_DETECTIONS, caveat)
        problems.add(problem, hypothesis.failures_are_reported)
    answered = hypothesis.answered & ~differs
    stated_subjects = side.subjects or [None] * len(names)
    subjects = [
        subject or subject_in(name) for subject, name in zip(stated_subjects, names, strict=True)
    ]
    return Comparison(
        names,
        [subject or name for subject, name in zip(subjects, names, strict=True)],
        durations,
        answered,
        content.seizures,
        hypothesis.detections.moved(np.where(answered, np.arange(len(names)), -1)),
        hypothesis.shown,
        hypothesis.channels,
        spans,
        subjects.count(None),
        reference.has_split and not reference.is_part,
    )


def _label_problems(
    side: RecordingSet, comparison: Comparison, methods: Sequence[str], rules: Rules
) -> list[Problem]:
    """Return the faults in the reference. Only the loss of all its seizures fails `--strict`."""
    seizures = _tested(comparison, comparison.seizures)
    events = NamedEvents(side.shown, seizures, comparison.durations, side.place)
    count = len(seizures.index)
    lost = uncovered(events, methods, rules)
    loses_all = bool(count) and len(lost) + events.is_outside.sum() >= count
    faults = list(outside_problems(events))
    if len(lost):
        faults.append(uncovered_problem(events, lost, loses_all))
    if unit := unit_problem(events, comparison.detections):
        faults.append(unit)
    return [problem._replace(caveat=None, fails_strict=loses_all) for problem in faults]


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
    lost = uncovered(events, methods, rules)
    if len(lost):
        problem = uncovered_problem(events, lost, outside + len(lost) >= count)
        is_empty = (detections.duration_s == 0) | events.is_outside
        no_method_counts_them = is_empty.all() or set(methods) <= set(SZCORE)
        if purpose == Purpose.STORE and outside + len(lost) >= count and no_method_counts_them:
            raise NoUsableEventsError(problem.message)
        problems.add(problem)
    for problem in outside_problems(events):
        problems.add(problem)
    if unit := unit_problem(events, comparison.seizures):
        problems.add(unit)
    if (is_odd := (detections.confidence < 0) | (detections.confidence > 1)).any():
        detail = counted(int(is_odd.sum()), "confidence lies", "confidences lie")
        detail += " outside 0 to 1"
        message = f"{hypothesis.shown}: {detail}, such as {detections.confidence[is_odd][0]:g}"
        message += f": {events.places(detections.index[is_odd])}"
        problems.add(Problem("odd-confidence", message, "kept as they are", detail))


def _tested(comparison: Comparison, events: EventArrays) -> EventArrays:
    if comparison.test_spans is None:
        return events
    return events.moved(np.where(comparison.tested, np.arange(len(comparison.names)), -1))


def _all_outside(events: NamedEvents, dropped: int) -> str:
    detail = "every event lies outside its piece of a recording"
    if not dropped:
        recording = events.seizures.index[0]
        detail = (
            "every event lies outside its recording, as the one at "
            f"{events.seizures.onset_s[0]:.10g} s in {events.place(recording)}, "
            f"which lasts {events.durations[recording]:.10g} s"
        )
    return f"{events.shown}: {detail}; expected seconds from its start, not milliseconds or samples"


def _labelled_spans(reference: Reference, detections: EventArrays) -> SpanColumns:
    """Return the test spans, or else the whole recordings, without the unlabelled time."""
    shown = reference.side.shown
    session = Session("scoring")
    whole = whole_recordings(reference.content.durations)
    session.load("all_time", whole)
    session.load("given_spans", reference.spans or whole)
    session.load("given_unlabelled", _spans(reference.content.unlabelled))
    session.load("given_seizures", _spans(reference.content.seizures))
    session.load("given_detections", _spans(detections))
    session.store("unknown_time", "from outside_of(given_unlabelled, given_seizures)")
    spans = session.run("from outside_of(given_spans, unknown_time) order by all").fetchnumpy()
    if not len(spans["recording"]):
        raise SzcorpusError(f"{shown}: all of its time is unlabelled, so nothing can be scored")
    report = session.run(sql_text("scoring/reports/in_unlabelled"))
    [(seconds, recordings, reaching)] = report.fetchall()
    if reaching or reference.spans is None:
        warn(
            f"{shown}: {duration_text(seconds)} of unlabelled time in "
            f"{counted(recordings, 'recording')} is not scored, "
            f"with {counted(reaching, 'detection')} there"
        )
    return spans


def _spans(events: EventArrays) -> SpanColumns:
    return {"recording": events.index, "start_s": events.onset_s, "stop_s": events.stop_s}
