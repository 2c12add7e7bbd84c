"""A planned file and its recordings, each with its part of the file's labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

from szcorpus._annotations.events import Event, between
from szcorpus._annotations.pairing import Unlabelled
from szcorpus._annotations.tsv import ROUNDING_S
from szcorpus._problems import Severity
from szcorpus.ingest._conversion.job import Job
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks.channel_lists import ChannelNames
from szcorpus.ingest._marks.file_labels import EventAttribute, FileLabels
from szcorpus.ingest._planning.by_channel import inside_seizures, one_channel_each
from szcorpus.ingest._source import Entry


@dataclass
class Recording:
    stem: str
    bids_name: str
    start_time: datetime | None
    offset_s: float
    """From the file's first sample."""
    duration_s: float
    seizures: list[Event] = field(default_factory=list)
    others: list[Event] = field(default_factory=list)
    unlabelled: list[Unlabelled] = field(default_factory=list)
    by_channel: list[Event] = field(default_factory=list)
    attributes: list[EventAttribute] = field(default_factory=list)

    @property
    def end_s(self) -> float:
        return self.offset_s + self.duration_s


@dataclass
class Planned:
    """A usable source file, with the job that converts it and the recordings that it gives."""

    entry: Entry
    job: Job
    recordings: list[Recording]
    labels: FileLabels

    @property
    def start_time(self) -> datetime | None:
        return self.recordings[0].start_time


def place(edf: Edf, labels: FileLabels, recordings: Sequence[Recording]) -> None:
    seizures = sorted(labels.seizures, key=lambda event: (event.onset_s, event.duration_s))
    for seizure in seizures:
        parts = _parts(seizure, recordings)
        for recording, part in parts:
            recording.seizures.append(part)
        if not parts and _starts_outside(seizure, edf, recordings[-1].end_s):
            cause = f"{_describe_event(seizure)} lies outside {_describe_time(recordings)}"
            cause += ", and was dropped"
            labels.doubt(edf, "event-dropped", cause, "times are seconds from the first sample")
        else:
            _report_loss(edf, "warning", seizure, recordings)
        if parts and not seizure.duration_s:
            cause = f"the seizure at {seizure.onset_s:.10g} s has no length"
            labels.doubt(edf, "empty-event", cause)
    for earlier, later in pairwise(seizures):
        if later.onset_s < earlier.onset_s + earlier.duration_s - 1e-8:
            times = f"{earlier.onset_s:.10g} and {later.onset_s:.10g} s"
            edf.report("warning", "overlapping-events", f"the events at {times} overlap; kept both")
    for event in labels.others:
        for recording, part in _parts(event, recordings):
            recording.others.append(part)
        _report_loss(edf, "note", event, recordings)
    for recording in recordings:
        recording.unlabelled = unlabelled_in(labels.unlabelled, recording)


def place_details(file: Planned, new_names: Mapping[str, str]) -> None:
    """Give the recordings their labels by channel and their attributes. Call after `place`."""
    edf, labels = file.job.edf, file.labels
    if labels.by_channel:
        names = ChannelNames(edf, file.job.recipe, new_names)
        events = one_channel_each(edf, labels.by_channel, names)
        for recording in file.recordings:
            parts = [part for event in events for _, part in _parts(event, [recording])]
            recording.by_channel = inside_seizures(parts, recording.seizures)
    if labels.attributes:
        for recording in file.recordings:
            recording.attributes = _attributes_in(labels, recording)


def _attributes_in(labels: FileLabels, recording: Recording) -> list[EventAttribute]:
    """Return the attributes at their events' new onsets. A seizure's onset is its own."""
    by_onset: dict[float, list[EventAttribute]] = {}
    for attribute in labels.attributes:
        by_onset.setdefault(attribute.onset_s, []).append(attribute)
    taken = {seizure.onset_s for seizure in recording.seizures}
    placed: list[EventAttribute] = []
    for events, occupied in ((labels.seizures, set()), (labels.others, taken)):
        for event in events:
            for _, part in _parts(event, [recording]):
                own = [] if part.onset_s in occupied else by_onset.get(event.onset_s, [])
                placed += (attribute._replace(onset_s=part.onset_s) for attribute in own)
    return sorted(dict.fromkeys(placed), key=lambda attribute: attribute.onset_s)


def _parts(event: Event, recordings: Sequence[Recording]) -> list[tuple[Recording, Event]]:
    """Return the part of the event within each recording, timed from that recording's start."""
    parts = []
    for recording in recordings:
        first = between(recording.offset_s, event.onset_s)
        last = between(recording.offset_s, event.onset_s + event.duration_s)
        if first < recording.duration_s and (last > 0 or first == 0):
            first, last = max(0.0, first), min(last, recording.duration_s)
            clipped = event._replace(onset_s=first, duration_s=between(first, last))
            parts.append((recording, clipped))
    return parts


def _starts_outside(seizure: Event, edf: Edf, end_s: float) -> bool:
    """Return whether the seizure starts outside the file, and not in a gap or a cut-off end."""
    return not 0 <= seizure.onset_s <= max(end_s, edf.declared_s)


def _report_loss(
    edf: Edf, severity: Severity, event: Event, recordings: Sequence[Recording]
) -> None:
    parts = [part for _, part in _parts(event, recordings)]
    if not parts:
        message = f"{_describe_event(event)} lies outside {_describe_time(recordings)}; dropped it"
        edf.report(severity, "event-dropped", message)
    elif len(parts) > 1 or parts[0].duration_s < event.duration_s - 1e-8:
        message = f"{_describe_event(event)} leaves {_describe_time(recordings)}; clipped it"
        edf.report(severity, "event-clipped", message)


def _describe_event(event: Event) -> str:
    return f"the event from {event.onset_s:.10g} to {event.onset_s + event.duration_s:.10g} s"


def _describe_time(recordings: Sequence[Recording]) -> str:
    gaps = "has gaps and " if len(recordings) > 1 else ""
    return f"the recorded time, which {gaps}ends at {recordings[-1].end_s:.10g} s"


def unlabelled_in(spans: Sequence[Unlabelled], recording: Recording) -> list[Unlabelled]:
    """Return the recording's unlabelled spans in order, overlapping no seizure and no other span.

    Where two spans overlap, the one listed first gives the reason.
    """
    taken = [(event.onset_s, event.onset_s + event.duration_s) for event in recording.seizures]
    kept = []
    for span in spans:
        start = max(0.0, between(recording.offset_s, span.start_s))
        stop = min(recording.duration_s, between(recording.offset_s, span.stop_s))
        if stop > recording.duration_s - ROUNDING_S:
            stop = recording.duration_s
        occupied = sorted((first, last) for first, last in taken if first < last)
        for first, last in [*occupied, (stop, stop)]:
            if min(first, stop) - start > ROUNDING_S:
                kept.append(Unlabelled(start, min(first, stop), span.reason))
            start = max(start, last)
        taken += [(part.start_s, part.stop_s) for part in kept]
    return sorted(kept)
