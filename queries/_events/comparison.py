"""The two sides of a scoring, the checks that they share, and the comparison of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import AnnotationContent, EventArrays, RecordingSet
from szcorpus._annotations.column_kinds import is_flag
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import SzcorpusError, UsageError, first_few
from szcorpus._problems import BAD_CONFIDENCE, Problem, Problems

SpanColumns = dict[str, Any]
"""Arrays of `recording` (an index into the names), `fold`, `start_s` and `stop_s`."""


@dataclass
class Reference:
    side: RecordingSet
    content: AnnotationContent
    spans: SpanColumns | None = None
    """The spans to score. None means all the time."""
    has_split: bool = False
    is_part: bool = False
    """Whether the spans are one fold's or role's, so that detections elsewhere are expected."""

    def __post_init__(self) -> None:
        has_no_duration = np.isnan(self.content.durations)
        if unknown := [self.side.place(index) for index in np.flatnonzero(has_no_duration)]:
            raise SzcorpusError(
                f"{first_few(unknown, 3)}: the recording's duration is not given, and false alarms "
                "need it; add recordingDuration (in Python, pass duration= or recordings=)"
            )

    @property
    def tested(self) -> NDArray[np.bool_]:
        return has_spans(self.spans, len(self.side.names))


@dataclass
class PairedHypothesis:
    """A hypothesis, in the order of the reference's recordings."""

    shown: str
    answered: NDArray[np.bool_]
    durations: NDArray[np.float64]
    detections: EventArrays
    place: Callable[[SupportsIndex], str]
    channels: float | None = None
    negatives: EventArrays | None = None
    has_probabilities: bool = False
    is_nested: bool = False
    """The last four are as in `AnnotationContent`."""
    dropped: int = 0
    """How many detections lay outside their piece of a recording."""
    tolerance: float | None = None
    """The duration tolerance, if it decided which pieces were kept."""
    failures_are_reported: bool = False
    """Whether the runner has already named each recording that has no usable answer."""


@dataclass
class Comparison:
    """All that the SQL needs: the recordings, the events of both sides, and the spans to score."""

    names: list[str]
    subjects: list[str]
    durations: NDArray[np.float64]
    answered: NDArray[np.bool_]
    seizures: EventArrays
    detections: EventArrays
    shown: str
    """What messages call the hypothesis."""
    channels: float | None
    test_spans: SpanColumns | None
    unnamed_subjects: int = 0
    is_whole_test: bool = False
    """Whether `test_spans` are all of a split's tests. They are None if all time is scored."""

    @property
    def tested(self) -> NDArray[np.bool_]:
        return has_spans(self.test_spans, len(self.names))


def has_spans(spans: SpanColumns | None, count: int) -> NDArray[np.bool_]:
    return np.ones(count, bool) if spans is None else np.isin(np.arange(count), spans["recording"])


def whole_recordings(durations: NDArray[np.float64]) -> SpanColumns:
    count = len(durations)
    spans: SpanColumns = {"recording": np.arange(count), "fold": np.zeros(count, np.int64)}
    return spans | {"start_s": np.zeros(count), "stop_s": durations}


def check_content(
    side: RecordingSet, content: AnnotationContent, options: ReadOptions, problems: Problems
) -> None:
    """Report the problems that reading met, and any unknown event types."""
    for problem in (*side.problems, *content.problems):
        if options.is_reference:  # a run is not to blame, and these confidences are not used
            fails_strict = problem.fails_strict and problem.code != BAD_CONFIDENCE
            problems.add(problem._replace(caveat=None, fails_strict=fails_strict))
        else:
            problems.add(problem)
    types = options.types
    unknown = {name: n for name, n in content.types.items() if n and types.is_seizure(name) is None}
    if unknown:
        listed = first_few((f'"{name[:40]}" ({unknown[name]:,})' for name in sorted(unknown)), 8)
        remedy = "(--seizure-type and --other-type declare them)"
        if sum(unknown.values()) == content.types.total():
            if all(is_flag(name) for name in unknown):
                remedy = f"(name that column with {options.flag} to read it as flags)"
            raise SzcorpusError(f"{side.shown}: no known type, only {listed} {remedy}")
        caveat = None if options.is_reference else f"rows of unknown types were ignored: {listed}"
        message = f"{side.shown}: unknown types {listed} {remedy}"
        problems.add(
            Problem("unknown-type", message, "they are not seizures", caveat, quote=listed)
        )


def check_rate(rate: float | None, *sides: RecordingSet) -> None:
    """Refuse a rate without masks, because times in samples would be read as seconds."""
    if rate is not None and not any(side.has_masks for side in sides):
        raise UsageError(
            "rate is for masks and probabilities, as arrays or in .npy files, and none was given; "
            "in other files, times are always in seconds"
        )
