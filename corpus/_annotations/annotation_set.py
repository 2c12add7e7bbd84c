"""What reading a reference or a hypothesis gives: its recordings, and then their events."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from szcorpus._problems import Problem
from szcorpus._text.numbers import LONGEST_S

_ENDINGS = re.compile(
    r"(\.[eb]df)?(_eeg)?(_events)?(\.(tsv|csv_bi|csv|tse_bi|tse|edf|bdf))?$", re.IGNORECASE
)
_SUBJECT = re.compile(r"sub-[^_/]+|.+(?=_s\d+_t\d+$)|chb\d\d|PN\d\d|P_ID\d+")


@dataclass
class EventArrays:
    """Events as parallel arrays. `index` is each one's recording. An unknown confidence is NaN."""

    index: NDArray[np.int64]
    onset_s: NDArray[np.float64]
    duration_s: NDArray[np.float64]
    stop_s: NDArray[np.float64]
    confidence: NDArray[np.float64]

    @classmethod
    def of(cls, index: Any, onset_s: Any, duration_s: Any, confidence: Any) -> "EventArrays":
        onset, length = np.asarray(onset_s, np.float64), np.asarray(duration_s, np.float64)
        confidence = np.asarray(confidence, np.float64)
        return cls(np.asarray(index, np.int64), onset, length, onset + length, confidence)

    @classmethod
    def from_rows(cls, rows: Sequence[Any] = ()) -> "EventArrays":
        """Build the arrays from rows of recording index, onset, duration and confidence."""
        return cls.of(*np.array(rows, np.float64).reshape(-1, 4).T)

    def moved(self, new_indexes: NDArray[np.int64]) -> "EventArrays":
        """Give each recording its new index, and drop the events of those whose index is -1."""
        index = new_indexes[self.index]
        return replace(self, index=index).where(index >= 0)

    def where(self, kept: NDArray[Any]) -> "EventArrays":
        """Return the events that a mask or an array of indexes selects."""
        columns = (self.index, self.onset_s, self.duration_s, self.stop_s, self.confidence)
        return EventArrays(*(column[kept] for column in columns))


@dataclass
class AnnotationContent:
    """The events that were read, and the problems that reading met."""

    seizures: EventArrays
    durations: NDArray[np.float64]
    """The duration of each recording, or NaN where the input gives none."""
    types: Counter[str] = field(default_factory=Counter)
    channels: float | None = None
    """The mean number of channels that the detector used, if the input says."""
    unlabelled: EventArrays = field(default_factory=EventArrays.from_rows)
    """The spans whose labels a reference does not know."""
    problems: list[Problem] = field(default_factory=list)
    spare_columns: list[str] | None = None
    """If no column of a table says which rows are seizures, the columns that might."""
    negatives: EventArrays | None = None
    """The rows that say that there is no seizure."""
    has_probabilities: bool = False
    """Whether a threshold on the confidences divided the rows into `seizures` and `negatives`."""
    is_nested: bool = False
    """Whether a seizure starts within a row of background."""


@dataclass
class RecordingSet:
    """The recordings of a reference or a hypothesis, with every name that they may go by."""

    shown: str
    form: Literal["files", "list", "one", "detections"]
    """`detections` has rows for seizures only, so a recording without any is simply absent."""
    names: list[str]
    aliases: list[list[str]] = field(default_factory=list)
    """Other lists of names for the same recordings."""
    subjects: list[str | None] | None = None
    files: list[str] | None = None
    short_names: list[str] | None = None
    """A table's `recording` column: source stems, or labels such as R1 that subjects share."""
    entities: list[dict[str, str]] | None = None
    """A table's subject, session and run, under their BIDS keys."""
    unnamed: str | None = None
    """The advice for a table that names no recording, if the reference has several."""
    has_masks: bool = False
    problems: list[Problem] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    """In a corpus, the path of each recording's source file."""
    is_withdrawn: Callable[[str], bool] | None = None
    """In a corpus, tells whether a name is that of a withdrawn person's recording."""

    def place(self, index: SupportsIndex) -> str:
        """Return what a message calls this recording: its file, or else its name."""
        return self.files[index] if self.files else self.names[index]


@dataclass(kw_only=True)
class AnnotationSet(RecordingSet):
    """Recordings whose events can be read. A file that nobody asks for is never opened."""

    read: Callable[[Sequence[int]], AnnotationContent]
    """Reads at least the recordings with these indexes."""


def is_frame(source: Any) -> bool:
    """Return whether this is a data frame, of any library. A lazy one warns on `columns`."""
    return hasattr(type(source), "collect") or hasattr(source, "columns")


def on_shared_timeline(index: NDArray[Any], seconds: NDArray[Any]) -> NDArray[np.float64]:
    """Lay the recordings end to end, so that one sort or search serves them all."""
    return np.asarray(index * LONGEST_S + seconds, np.float64)


def durations_between(
    start_s: NDArray[np.float64], stop_s: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return `events.between` for arrays."""
    with np.errstate(invalid="ignore", over="ignore"):  # the caller reports what is not finite
        exact = stop_s - start_s
        short = exact.round(9)
        decimal = (start_s.round(9) == start_s) & (stop_s.round(9) == stop_s)
        return np.where(decimal | (start_s + short == stop_s), short, exact)


def bare_name(path: str) -> str:
    """Return a recording's name without folders, `_events.tsv` or another ending."""
    name = path.replace("\\", "/").rpartition("/")[2]
    is_plain = name.endswith("_events.tsv") and "_eeg" not in name
    return name.removesuffix("_events.tsv") if is_plain else without_ending(name)


def without_ending(name: str) -> str:
    return _ENDINGS.sub("", name, count=1)


def subject_in(name: str) -> str | None:
    """Return the subject in a name that follows BIDS or one of the public datasets."""
    match = _SUBJECT.match(name.rpartition("/")[2])
    return match and {"chb21": "chb01"}.get(match[0], match[0])
