"""From a dataset's listing and the files' headers to recordings, before any signal is read."""

import re
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from szcorpus._annotations.events import Event, between
from szcorpus._errors import SzcorpusError
from szcorpus._piece_names import with_acquisition
from szcorpus.ingest._convert import sample_count
from szcorpus.ingest._edf import Edf, read_edf
from szcorpus.ingest._edf_records import segments
from szcorpus.ingest._errata import correct
from szcorpus.ingest._findings import RefusedError
from szcorpus.ingest._job import Job
from szcorpus.ingest._order import in_time_order
from szcorpus.ingest._recipe import make_recipe
from szcorpus.ingest._source import Dataset, Entry, Source


@dataclass
class Recording:
    stem: str
    bids_name: str
    start_time: datetime | None
    offset_s: float
    """From the file's first sample."""
    duration_s: float
    events: list[Event]


@dataclass
class Planned:
    entry: Entry
    job: Job
    recordings: list[Recording]

    @property
    def start_time(self) -> datetime | None:
        return self.recordings[0].start_time


def make_plan(dataset: Dataset, source: Source) -> list[Planned]:
    """The usable files, by subject and in order of time. The others become `error` findings."""
    entries = list(dataset.entries(source))
    listed = {entry.path for entry in entries}
    for match in source.matching(r".*\.[eb]df"):
        if match[0] not in listed and not re.fullmatch(dataset.not_eeg, match[0]):
            message = f"{match[0]}: left out, as its place or name does not fit {dataset.expected}"
            source.report("warning", "unexpected-file", message)
    plan: list[Planned] = []
    taken: dict[str, str] = {}
    for entry in entries:
        try:
            if (
                twin := taken.setdefault(source.name_of(entry.path).lower(), entry.path)
            ) != entry.path:
                raise RefusedError("duplicate-name", f"{entry.path}: {twin} has the same name")
            plan.append(_plan_file(dataset, source, entry))
        except RefusedError as error:
            source.report("error", error.code, error.message, entry.path)
    return list(in_time_order(source, plan))


def _plan_file(dataset: Dataset, source: Source, entry: Entry) -> Planned:
    edf, options, name = read_edf(source.locate(entry.path), entry.path), source.options, entry.path
    labels = [
        ""
        if c.is_stand_in
        else correct(source, "channel-label", "*", c.label, name, name) or c.label
        for c in edf.channels
    ]
    montage = entry.montage or dataset.montage if options.montage == "auto" else options.montage
    recipe, parts = make_recipe(edf, labels, montage, options), segments(edf)
    edf.first_sample_s = parts[0].start_s
    job, recordings = Job(edf, recipe, {}), []
    for number, part in enumerate(parts, 1):
        own, bids = source.name_of(name), entry.bids_name
        if len(parts) > 1:
            own, bids = f"{own}_seg-{number:02}", with_acquisition(bids, f"seg{number:02}")
        if not (samples := sample_count(edf, part, options.rate)):
            raise edf.refusal("bad-timing", "a stretch of it is shorter than one sample")
        job.segments[own] = part
        start, offset = edf.time_at(part.start_s), between(parts[0].start_s, part.start_s)
        recordings.append(Recording(own, bids, start, offset, samples / options.rate, []))
    try:
        events = sorted(entry.events(edf), key=lambda event: event[:2])
    except SzcorpusError as error:
        message = f"{error}; left {name} out, as its labels are unknown"
        raise RefusedError("bad-annotation", message) from None
    _place(edf, events, recordings)
    for finding in edf.findings:
        for recording in recordings:
            source.findings.append(finding._replace(stem=recording.stem))
    return Planned(entry, job, recordings)


def _place(edf: Edf, events: list[Event], recordings: list[Recording]) -> None:
    """Give each recording the part of each event that it holds."""
    for event in events:
        start, stop, kept = event.onset_s, event.onset_s + event.duration_s, []
        for recording in recordings:
            first = between(recording.offset_s, start)
            last = between(recording.offset_s, stop)
            if first < recording.duration_s and (last > 0 or first == 0):
                first, last = max(0.0, first), min(last, recording.duration_s)
                kept.append(between(first, last))
                recording.events.append(event._replace(onset_s=first, duration_s=kept[-1]))
        span = f"the event from {start:.10g} to {stop:.10g} s"
        end = f"{recordings[-1].offset_s + recordings[-1].duration_s:.10g} s"
        if not kept:
            message = f"{span} lies outside the recorded time, which ends at {end}; dropped it"
            edf.report("warning", "event-dropped", message)
        elif len(kept) > 1 or kept[0] < event.duration_s - 1e-8:
            message = f"{span} leaves the recorded time, which ends at {end}; clipped it"
            edf.report("warning", "event-clipped", message)
        elif not event.duration_s:
            edf.report("warning", "empty-event", f"{span} has no length, so scoring ignores it")
    for earlier, later in pairwise(events):
        if later.onset_s < earlier.onset_s + earlier.duration_s - 1e-8:
            times = f"{earlier.onset_s:.10g} and {later.onset_s:.10g} s"
            edf.report("warning", "overlapping-events", f"the events at {times} overlap; kept both")
