"""The two sides of a scoring, and the comparison that is made of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import AnnotationContent, EventArrays, RecordingSet
from szcorpus._errors import SzcorpusError, first_few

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
    """Return one span for each recording, from its start to its end."""
    count = len(durations)
    spans: SpanColumns = {"recording": np.arange(count), "fold": np.zeros(count, np.int64)}
    return spans | {"start_s": np.zeros(count), "stop_s": durations}
