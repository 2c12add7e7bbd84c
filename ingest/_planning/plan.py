"""Planning the recordings from a dataset's listing and the files' headers, before converting."""

import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from szcorpus._annotations.events import between
from szcorpus._annotations.piece_names import with_acquisition
from szcorpus._errors import SzcorpusError
from szcorpus._system.progress import Progress, no_progress, preparation
from szcorpus.ingest._conversion.channel_notes import ChannelNotes, ListedChannel, listed_channels
from szcorpus.ingest._conversion.companions import join
from szcorpus.ingest._conversion.converting import sample_count
from szcorpus.ingest._conversion.job import Job
from szcorpus.ingest._conversion.making import make_recipe
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._dataset import Dataset
from szcorpus.ingest._edf.file import Edf, RefusedError
from szcorpus.ingest._formats.any_file import read_header, segments_of
from szcorpus.ingest._marks.file_labels import FileLabels
from szcorpus.ingest._marks.settling import (
    MarkedFile,
    carry_over,
    join_across_files,
    settle,
    settle_unmarked,
)
from szcorpus.ingest._planning.accounts import count_channels, report_unused
from szcorpus.ingest._planning.bids_names import AssignedName, EarlierNames
from szcorpus.ingest._planning.leaving_out import LeavingOut
from szcorpus.ingest._planning.order import in_time_order
from szcorpus.ingest._planning.placing import Planned, Recording, place, place_details
from szcorpus.ingest._source import Entry, Source, explain_warnings

_WORTH_SHOWING_S = 2


def make_plan(
    dataset: Dataset,
    source: Source,
    earlier: EarlierNames | None = None,
    leaving: LeavingOut | None = None,
    progress: Progress = no_progress,
) -> list[Planned]:
    """Return the usable files, by subject and time. The others become `error` findings."""
    source.errata += dataset.errata
    entries = list(dataset.entries(source))
    _report_unlisted(dataset, source, entries)
    if earlier and leaving:
        entries = leaving.without_earlier(entries, earlier.paths)
    if earlier and earlier.assigned and source.kind == "edf":
        entries = earlier.with_earlier_numbers(entries)
    if earlier and leaving:
        entries = leaving.without_new(entries, earlier)
    files: list[Planned] = []
    paths_by_name: dict[str, str] = {}
    for entry in _counted(entries, progress):
        first_path = paths_by_name.setdefault(source.name_of(entry.path).lower(), entry.path)
        if first_path != entry.path:
            message = f"{entry.path}: {first_path} has the same name"
            source.report("error", "duplicate-name", message, entry.path)
            continue
        try:
            files.append(_plan_file(dataset, source, entry))
        except RefusedError as error:
            source.report("error", error.code, error.message, entry.path)
    ordered = in_time_order(source, files, may_be_masked=dataset.dates != "shifted")
    people = groupby(ordered, lambda file: file.entry.subject.name)
    plan = [file for _, of_subject in people for file in _labelled(source, list(of_subject))]
    events = (event for file in files for event in file.labels)
    report_unused(source, [file.job for file in plan], events)
    explain_warnings(source)
    if earlier:
        earlier.report_moved(source, assigned_names(plan))
    if leaving:
        leaving.clean_findings()
    return plan


def _counted(entries: list[Entry], progress: Progress) -> Iterator[Entry]:
    """Yield the entries, and show their count once they have taken some time."""
    shown = preparation(progress, "reading headers", len(entries), "files")
    started = time.monotonic()
    for done, entry in enumerate(entries, 1):
        yield entry
        if time.monotonic() - started > _WORTH_SHOWING_S:
            shown(done, len(entries))


def assigned_names(plan: Iterable[Planned]) -> list[AssignedName]:
    return [
        AssignedName.of(file.entry.subject.name, file.entry.path, recording.bids_name)
        for file in plan
        for recording in file.recordings
    ]


def _report_unlisted(dataset: Dataset, source: Source, entries: list[Entry]) -> None:
    usage = source.usage
    listed = {path for entry in entries for path in (entry.path, *entry.companions)}
    listed |= usage.annotation_files | usage.superseded
    for match in source.matching(r".*\.[eb]df"):
        if match[0] not in listed and not re.fullmatch(dataset.not_eeg, match[0]):
            message = f"{match[0]}: left out, as its place or name does not fit {dataset.expected}"
            source.report("warning", "unexpected-file", message)


def _plan_file(dataset: Dataset, source: Source, entry: Entry) -> Planned:
    options = source.options
    path = entry.path
    edf = read_header(source.locate(path), path, options.encoding)
    if not edf.signals:
        raise edf.refusal("no-signals", "it holds annotations and no signal")
    parts = segments_of(edf)
    # Read the channels even if the labels are at fault, so that a dry run can show both.
    try:
        labels = FileLabels.of(entry.events(edf), options.types)
    except SzcorpusError as error:
        raise _label_refusal(error, edf) from None
    finally:
        recipe = _recipe(dataset, source, entry, edf)
    if dataset.is_public:  # another's columns may hold names, which an export would pass on
        labels.attributes += labels.further_columns
    job = Job(edf, recipe, {})
    recordings = []
    for number, part in enumerate(parts, 1):
        stem = source.name_of(path)
        bids_name = entry.bids_name
        if len(parts) > 1:
            stem = f"{stem}_seg-{number:02}"
            bids_name = with_acquisition(bids_name, f"seg{number:02}")
        samples = sample_count(edf, part, options.rate)
        if not samples:
            raise edf.refusal("bad-timing", "a stretch of it is shorter than one sample")
        job.segments[stem] = part
        start_time = edf.time_at(part.start_s)
        offset_s = between(edf.first_sample_s, part.start_s)
        recordings.append(Recording(stem, bids_name, start_time, offset_s, samples / options.rate))
    return Planned(entry, job, recordings, labels)


def _label_refusal(error: SzcorpusError, edf: Edf) -> RefusedError:
    message = f"{error}; left {edf.shown} out, as its labels are unknown"
    return RefusedError("bad-annotation", message)


def _recipe(dataset: Dataset, source: Source, entry: Entry, edf: Edf) -> Recipe:
    options = source.options
    notes = source.channel_notes.get(entry.path, ChannelNotes())
    notes = replace(notes, reference=notes.reference or edf.reference, rows=dataset.rows)
    listed = listed_channels(edf, notes)
    if options.extra_channels and entry.companions:
        edf = join(edf, [(source.locate(path), path) for path in entry.companions])
        listed += [ListedChannel(channel.label) for channel in edf.channels[len(listed) :]]
    listed = _renamed(source, edf, listed)
    montage = options.montage
    if montage == "auto":
        montage = entry.montage or dataset.montage
    recipe = None
    try:
        recipe = make_recipe(edf, listed, montage, notes, options)
        return recipe
    finally:
        count_channels(source, edf, listed, recipe)


def _renamed(source: Source, edf: Edf, listed: list[ListedChannel]) -> list[ListedChannel]:
    """Apply `--rename`, by the header's name or the sidecar's, or else the errata."""
    new_names = source.options.new_names
    renamed = []
    for channel, row in zip(edf.channels, listed, strict=True):
        old_names = (channel.label.lower(), row.name.lower())
        if old := next((name for name in old_names if name in new_names), None):
            source.usage.renamed.add(old)
            new: str | None = new_names[old]
        else:
            new = source.correct("channel-label", "*", row.name, edf.shown, edf.shown)
        renamed.append(row._replace(name=new) if new else row)
    return renamed


def _labelled(source: Source, files: list[Planned]) -> Iterator[Planned]:
    """Yield one person's usable files, with the final labels given to their recordings."""
    marked = [MarkedFile(file.job.edf, file.labels, file.recordings[-1].end_s) for file in files]
    join_across_files(marked)
    usable = [file for file in files if _settle_or_refuse(source, file)]
    carry_over(marked)
    for file in usable:
        edf = file.job.edf
        settle_unmarked(edf, file.labels, source.options)
        place(edf, file.labels, file.recordings)
        place_details(file, source.options.new_names)
        for finding in edf.findings:
            source.findings += (finding._replace(stem=one.stem) for one in file.recordings)
        yield file


def _settle_or_refuse(source: Source, file: Planned) -> bool:
    try:
        settle(file.job.edf, file.labels, source.options)
    except SzcorpusError as error:
        refusal = _label_refusal(error, file.job.edf)
        source.report("error", refusal.code, refusal.message, file.entry.path)
        return False
    return True
