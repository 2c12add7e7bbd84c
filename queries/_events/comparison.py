"""All that one scoring takes in: recordings, both sides' seizures, and the spans to score."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import (
    AnnotationContent,
    AnnotationSet,
    EventArrays,
    subject_in,
)
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._problems import Problem, Problems
from szcorpus.queries._events.hypothesis import PairedHypothesis
from szcorpus.queries._events.unlabelled import labelled_spans

SpanColumns = dict[str, Any]
"""Arrays of `recording` (a place among the names), `fold`, `start_s` and `stop_s`."""

_AS_NOTHING = "scored as no detections"


@dataclass
class Reference:
    side: AnnotationSet
    content: AnnotationContent
    spans: SpanColumns | None = None
    """What is to be scored, if not all of it."""
    has_split: bool = False
    is_part: bool = False
    """Whether the spans are one fold's or role's, so that detections elsewhere are no surprise."""

    def __post_init__(self) -> None:
        if unknown := [
            self.side.place(i) for i in np.flatnonzero(np.isnan(self.content.durations))
        ]:
            raise SzcorpusError(
                f"{first_few(unknown, 3)}: the recording's duration is not given, and false alarms "
                "need it; add recordingDuration (in Python, pass duration= or recordings=)"
            )

    @property
    def tested(self) -> NDArray[np.bool_]:
        return _having(self.spans, len(self.side.names))


@dataclass
class Comparison:
    names: list[str]
    subjects: list[str]
    durations: NDArray[np.float64]
    answered: NDArray[np.bool_]
    seizures: EventArrays
    detections: EventArrays
    shown: str
    """The hypothesis, for messages."""
    channels: float | None
    test_spans: SpanColumns | None
    unnamed_subjects: int = 0
    is_whole_test: bool = False
    """Whether `test_spans` are all of a split's tests. They are None if all time is scored."""

    @property
    def tested(self) -> NDArray[np.bool_]:
        return _having(self.test_spans, len(self.names))


def _having(spans: SpanColumns | None, count: int) -> NDArray[np.bool_]:
    return np.ones(count, bool) if spans is None else np.isin(np.arange(count), spans["recording"])


def make_comparison(
    reference: Reference,
    hypothesis: PairedHypothesis,
    duration_tolerance: float,
    problems: Problems,
) -> Comparison:
    side = reference.side
    content = reference.content
    spans = reference.spans
    names = side.names
    durations = content.durations
    if len(content.unlabelled.index):
        spans = labelled_spans(side.shown, content, hypothesis.detections, spans)
    tested = _having(spans, len(names))
    if missing := [names[index] for index in np.flatnonzero(tested & ~hypothesis.answered)]:
        share = f"{len(missing):,} of {tested.sum():,} recordings"
        message = f"{hypothesis.shown}: no hypothesis for {share}: {first_few(missing)}"
        problem = Problem("no-answer", message, _AS_NOTHING, f"it has no answer for {share}")
        problems.add(problem, hypothesis.failures_are_reported)
    differs = np.abs(np.floor(hypothesis.durations) - np.floor(durations)) > duration_tolerance
    stated = hypothesis.durations
    if wrong := [
        f"{hypothesis.place(index)} ({stated[index]:.10g} s, not {durations[index]:.10g} s)"
        for index in np.flatnonzero(tested & differs)
    ]:
        found = counted(len(wrong), "hypothesis has", "hypotheses have")
        message = f"{hypothesis.shown}: {found} another duration than the recording"
        message += f" (see --duration-tolerance): {first_few(wrong)}"
        caveat = f"it gives another duration for {counted(len(wrong), 'recording')}"
        problem = Problem("duration-mismatch", message, _AS_NOTHING, f"{caveat}, {_AS_NOTHING}")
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
