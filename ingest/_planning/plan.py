"""From a dataset's listing and the files' headers to recordings, before any is converted."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from szcorpus._annotations.events import between
from szcorpus._annotations.piece_names import with_acquisition
from szcorpus._errors import SzcorpusError
from szcorpus.ingest._conversion.channel_notes import ChannelNotes, ListedChannel, listed_channels
from szcorpus.ingest._conversion.convert import sample_count
from szcorpus.ingest._conversion.job import Job
from szcorpus.ingest._conversion.recipe import Recipe, make_recipe
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._edf.header import read_edf
from szcorpus.ingest._edf.records import segments
from szcorpus.ingest._errata import correct
from szcorpus.ingest._findings import RefusedError
from szcorpus.ingest._marks.across_files import Marked, carry_over, join_across_files
from szcorpus.ingest._marks.file_labels import FileLabels
from szcorpus.ingest._marks.settling import settle, settle_unmarked
from szcorpus.ingest._planning.accounts import count_channels, report_the_rest
from szcorpus.ingest._planning.bids_names import AssignedName, EarlierNames
from szcorpus.ingest._planning.order import in_time_order
from szcorpus.ingest._planning.placing import Recording, place
from szcorpus.ingest._source import Dataset, Entry, Source


@dataclass
class Planned:
    entry: Entry
    job: Job
    recordings: list[Recording]
    labels: FileLabels

    @property
    def start_time(self) -> datetime | None:
        return self.recordings[0].start_time


def make_plan(
    dataset: Dataset, source: Source, earlier: EarlierNames | None = None
) -> list[Planned]:
    """The usable files, by subject and in order of time. The others become `error` findings."""
    entries = list(dataset.entries(source))
    if earlier and earlier.given and source.kind == "edf":
        entries = earlier.kept_in(entries, source.options.first_run)
    _report_unlisted(dataset, source, entries)
    files: list[Planned] = []
    taken: dict[str, str] = {}
    for entry in entries:
        twin = taken.setdefault(source.name_of(entry.path).lower(), entry.path)
        try:
            if twin != entry.path:
                raise RefusedError("duplicate-name", f"{entry.path}: {twin} has the same name")
            files.append(_plan_file(dataset, source, entry))
        except RefusedError as error:
            source.report("error", error.code, error.message, entry.path)
    people = groupby(in_time_order(source, files), lambda file: file.entry.subject.name)
    plan = [file for _, own in people for file in _labelled(source, list(own))]
    events = (event for file in files for event in file.labels)
    report_the_rest(source, [file.job for file in plan], events)
    if earlier and earlier.given:
        earlier.report_moved(source, assigned_names(plan))
    return plan


def assigned_names(plan: Iterable[Planned]) -> list[AssignedName]:
    return [
        AssignedName.of(file.entry.subject.name, file.entry.path, recording.bids_name)
        for file in plan
        for recording in file.recordings
    ]


def _report_unlisted(dataset: Dataset, source: Source, entries: list[Entry]) -> None:
    ledger = source.ledger
    listed = {entry.path for entry in entries} | ledger.annotation_files | ledger.superseded
    for match in source.matching(r".*\.[eb]df"):
        if match[0] not in listed and not re.fullmatch(dataset.not_eeg, match[0]):
            message = f"{match[0]}: left out, as its place or name does not fit {dataset.expected}"
            source.report("warning", "unexpected-file", message)


def _plan_file(dataset: Dataset, source: Source, entry: Entry) -> Planned:
    options, path = source.options, entry.path
    edf = read_edf(source.locate(path), path, options.encoding)
    if not edf.signals:
        raise edf.refusal("no-signals", "it holds annotations and no signal")
    parts = segments(edf)
    edf.first_sample_s = parts[0].start_s
    try:  # both, so that a dry run shows the texts and the channels whichever is at fault
        labels = _read_labels(source, entry, edf)
    finally:
        recipe = _recipe(dataset, source, entry, edf)
    job, recordings = Job(edf, recipe, {}), []
    for number, part in enumerate(parts, 1):
        own, bids = source.name_of(path), entry.bids_name
        if len(parts) > 1:
            own, bids = f"{own}_seg-{number:02}", with_acquisition(bids, f"seg{number:02}")
        if not (samples := sample_count(edf, part, options.rate)):
            raise edf.refusal("bad-timing", "a stretch of it is shorter than one sample")
        job.segments[own] = part
        start, offset = edf.time_at(part.start_s), between(parts[0].start_s, part.start_s)
        recordings.append(Recording(own, bids, start, offset, samples / options.rate))
    return Planned(entry, job, recordings, labels)


def _read_labels(source: Source, entry: Entry, edf: Edf) -> FileLabels:
    try:
        return FileLabels.of(entry.events(edf), source.options.types)
    except SzcorpusError as error:
        raise _for_its_labels(error, edf) from None


def _for_its_labels(error: SzcorpusError, edf: Edf) -> RefusedError:
    return RefusedError(
        "bad-annotation", f"{error}; left {edf.shown} out, as its labels are unknown"
    )


def _recipe(dataset: Dataset, source: Source, entry: Entry, edf: Edf) -> Recipe:
    options, notes = source.options, source.channel_notes.get(entry.path, ChannelNotes())
    listed = _renamed(source, edf, listed_channels(edf, notes))
    montage = entry.montage or dataset.montage if options.montage == "auto" else options.montage
    recipe = None
    try:
        recipe = make_recipe(edf, listed, montage, notes, options)
    finally:
        count_channels(source, edf, listed, recipe)
    return recipe


def _renamed(source: Source, edf: Edf, listed: list[ListedChannel]) -> list[ListedChannel]:
    """`--rename` comes first, by the header's label or the sidecar's name; then the errata."""
    new_names, renamed = source.options.new_names, []
    for channel, own in zip(edf.channels, listed, strict=True):
        if old := next(
            (n for n in (channel.label.lower(), own.name.lower()) if n in new_names), None
        ):
            source.ledger.renamed.add(old)
            name: str | None = new_names[old]
        else:
            name = correct(source, "channel-label", "*", own.name, edf.shown, edf.shown)
        renamed.append(own._replace(name=name) if name else own)
    return renamed


def _labelled(source: Source, files: list[Planned]) -> Iterator[Planned]:
    """One person's files in order of time, each with its labels settled and placed."""
    marked = [Marked(file.job.edf, file.labels, file.recordings[-1].end_s) for file in files]
    join_across_files(marked)
    usable = [file for file in files if _settles(source, file)]
    carry_over(marked)
    for file in usable:
        edf = file.job.edf
        settle_unmarked(edf, file.labels, source.options)
        place(edf, file.labels, file.recordings)
        for finding in edf.findings:
            source.findings += (finding._replace(stem=own.stem) for own in file.recordings)
        yield file


def _settles(source: Source, file: Planned) -> bool:
    try:
        settle(file.job.edf, file.labels, source.options)
    except SzcorpusError as error:
        refusal = _for_its_labels(error, file.job.edf)
        source.report("error", refusal.code, refusal.message, file.entry.path)
        return False
    return True
