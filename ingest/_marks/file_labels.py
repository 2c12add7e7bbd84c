"""What is known of a source file's labels, and what is not."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from szcorpus._annotations.events import UNLABELLED, Event, Types
from szcorpus._annotations.meanings import Mark
from szcorpus._annotations.pairing import Paired, Unlabelled
from szcorpus.ingest._edf.file import Edf


class Unmarked(NamedTuple):
    """The finding for a file without any labels. `--unmarked` says how to treat such a file."""

    code: str
    cause: str
    is_usual: bool = False
    """Whether seizure-free files normally have no labels in this layout."""


class EventAttribute(NamedTuple):
    """A further column of the event that starts at `onset_s`."""

    onset_s: float
    name: str
    value: str


@dataclass
class FileLabels(Paired):
    """Times count from the file's first sample. A seizure counts even inside unlabelled time."""

    others: list[Event] = field(default_factory=list)
    unread: list[Mark] = field(default_factory=list)
    """Marks that may be about a seizure. One inside a seizure is taken as a comment on it."""
    has_background: bool = False
    """Whether a mark says that some of its time has no seizure."""
    table: str | None = None
    """The events file that the marks are from; None for annotations."""
    if_none: Unmarked | None = None
    """The finding to report if the file has no labels and nothing says that it is seizure-free."""
    by_channel: list[Event] = field(default_factory=list)
    """When seizures are on which channels, as the source names them. None is "not known"."""
    stated_channels: set[str] = field(default_factory=set)
    """What the events file's `channels` column holds. Other channels of a seizure are guessed."""
    attributes: list[EventAttribute] = field(default_factory=list)
    further_columns: list[EventAttribute] = field(default_factory=list)
    """What else the events file says. For a public dataset, this is added to `attributes`."""

    @classmethod
    def of(cls, events: Iterable[Event], types: Types) -> "FileLabels":
        if isinstance(events, FileLabels):
            return events
        labels = cls()
        for event in events:
            if types.is_seizure(event.event_type):
                labels.seizures.append(event)
            else:
                labels.others.append(event)
        return labels

    def __iter__(self) -> Iterator[Event]:
        """Yield the labels as events, for a user's dataset module that builds on one of ours."""
        yield from self.seizures + self.others
        for start, stop, _ in self.unlabelled:
            yield Event(start, min(stop - start, 1e8), UNLABELLED)

    @property
    def origin(self) -> str:
        return self.table or "its annotations"

    @property
    def marks_seizures(self) -> bool:
        return bool(self.seizures or self.unended or self.unstarted)

    def doubt(self, edf: Edf, code: str, cause: str, remedy: str = "") -> "FileLabels":
        """Warn that labels may be missing, and make all time outside seizures unlabelled."""
        outcome = "the time outside its seizures" if self.marks_seizures else "it"
        remedy = f" ({remedy})" if remedy else ""
        edf.report("warning", code, f"{cause}; {outcome} is unlabelled{remedy}")
        self.unlabelled.append(Unlabelled(0, math.inf, code))
        return self
