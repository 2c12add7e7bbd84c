"""A recording's labels, from its events file, its annotations and the other files near it."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from types import MappingProxyType
from typing import Any, NamedTuple

from szcorpus._annotations import words
from szcorpus._annotations.event_file import read_events
from szcorpus._annotations.events import Event
from szcorpus._annotations.meanings import UNREAD, Mark, Meaning
from szcorpus._annotations.pairing import Unlabelled
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._problems import Problem, merge_repeats
from szcorpus._signals.channel_names import electrodes_in
from szcorpus._text.delimited import Field, header_in
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._edf.header import read_edf
from szcorpus.ingest._formats.any_file import read_header
from szcorpus.ingest._formats.listing import without_ending
from szcorpus.ingest._marks.file_labels import FileLabels, Unmarked
from szcorpus.ingest._marks.further_columns import further_columns
from szcorpus.ingest._marks.reading import annotation_marks, read_marks
from szcorpus.ingest._marks.settling import channel_parts, covers
from szcorpus.ingest._source import Source
from szcorpus.ingest.datasets._bids_sidecars import levels_of, unit_of
from szcorpus.ingest.datasets._left_over import UnreadFile

NEAR_S = 60
"""A mark made at the bedside may lie this far from the seizure as it was timed later."""
LARGEST_CSV_BYTES = 16 << 20

_OTHER_UNIT = re.compile(r"ms(ec)?|millisec\w*|min\w*|h|hours?|samples?", re.IGNORECASE)
_IGNORE = "--marks can ignore the texts of annotations"
_NOT_ICTAL = re.compile(
    r"(sz|seizure)\W*(monitoring|detection|free)|\b(no|non|not|without)\W*(sz|seiz\w*|ictal)|\bsz[^\W\d]+|seize\W*it"
)
"""In a path, these name a study, a person or the lack of a seizure."""


class LabelSources(NamedTuple):
    """The files that may hold one recording's labels."""

    events: Sequence[str]
    """The labels come from the first. The others are only compared with it."""
    annotation_files: Sequence[str]
    unread_files: Sequence[UnreadFile]
    twins: Sequence[str]
    """The same recording in other formats."""
    sidecar: Mapping[str, Any] = MappingProxyType({})
    """What `events.json` says of the events file's columns."""


def all_labels(source: Source, sources: LabelSources, if_none: Unmarked, edf: Edf) -> FileLabels:
    marks, damage = annotation_marks(edf, source)
    for path in sources.annotation_files:
        more, fault = _marks_in(source, path, edf)
        marks += more
        damage = damage or fault
    if sources.events:
        labels = _labels_in(source, sources.events[0], edf, sources.sidecar)
        silent_edf = replace(edf, findings=[])  # sources that are only compared report nothing
        _check_against(labels, read_marks(marks, silent_edf), edf)
        for path in sources.events[1:]:
            _check_against(labels, _labels_in(source, path, silent_edf, {}), edf)
        _check_twins(source, labels, sources.twins, edf)
        if not labels.marks_seizures:
            _check_files(source, labels, sources.unread_files, edf, labels.has_background)
        _check_name(source, labels, edf)
        return labels
    labels = read_marks(marks, edf)
    if damage:
        labels.doubt(edf, "damaged-annotation", damage, "an events file beside it would rule")
    _check_twins(source, labels, sources.twins, edf)
    _check_files(source, labels, sources.unread_files, edf, labels.marks_seizures)
    _check_channels(source, labels, edf)
    if edf.exported and not sources.annotation_files:
        labels.unread.clear()  # what was in doubt has been written as unlabelled
        if not edf.has_annotations:
            labels.doubt(edf, "blind-export", "it was exported without its labels")
    _check_name(source, labels, edf)
    if not (labels.others or labels.has_background or edf.exported):
        labels.if_none = if_none
    return labels


def is_events_file(source: Source, path: str) -> bool:
    """Return whether a file has events with types. A `.csv` could be anything, such as signals."""
    with suppress(OSError, SzcorpusError):
        is_small = source.locate(path).stat().st_size <= LARGEST_CSV_BYTES
        if is_small and not source.meanings.declared.ignores_file(path):
            text = source.text(path)
            return bool(read_events(text, path, _reading(source, text, {}), []).events)
    return False


def _reading(source: Source, text: str, sidecar: Mapping[str, Any]) -> ReadOptions:
    """Return how to read an events file. `--type-column` applies only if it has that column."""
    chosen = source.options.type_column
    if chosen and header_in(text, (Field((chosen,)),)):
        source.usage.has_type_column = True
    else:
        chosen = None
    types = source.options.types
    return ReadOptions(
        types, True, chosen, ingest_meanings=source.meanings, levels=levels_of(sidecar)
    )


def _labels_in(source: Source, path: str, edf: Edf, sidecar: Mapping[str, Any]) -> FileLabels:
    for column in ("onset", "duration"):
        if _OTHER_UNIT.fullmatch(unit := unit_of(sidecar, column)):
            raise SzcorpusError(f'{path}: its {column} is in "{unit}", expected seconds')
    text = source.text(path)
    reading = _reading(source, text, sidecar)
    problems: list[Problem] = []
    parsed = read_events(text, path, reading, problems)

    described = {**reading.levels.get("value", {}), **reading.levels.get(parsed.column, {})}
    rows = _rows_with_times(source, parsed.events, path)
    labels = checked_labels(rows, source, path, edf, described)
    labels.stated_channels = {name for row in parsed.events for name in channel_parts(row)}
    labels.further_columns = further_columns(text, path, source.meanings)
    for problem in merge_repeats(problems):
        cause = problem.message.replace(f"{path}: ", f"in {path}, ", 1)
        if problem.code in ("unread-column", "two-times"):
            labels.doubt(edf, problem.code, cause)
        else:
            edf.report("warning", problem.code, f"{cause}; {problem.outcome}")
    if parsed.duration_s is not None and abs(parsed.duration_s - edf.duration_s) >= 1:
        message = f"it lasts {edf.duration_s:g} s, and {path} says {parsed.duration_s:g} s"
        edf.report("warning", "duration-mismatch", message)
    return labels


def _rows_with_times(source: Source, rows: Iterable[Event], path: str) -> Iterable[Event]:
    """Yield the rows that have a time. Raise if one without a time may mark a seizure."""
    for row in rows:
        text = row.event_type
        if math.isfinite(row.onset_s):
            yield row._replace(channels=row.channels or ",".join(electrodes_in(text)) or None)
        elif text != "n/a" and source.meanings.of(text, is_type=True).meaning in UNREAD:
            raise SzcorpusError(f'{path}: a row of the type "{text[:40]}" has no time')


def checked_labels(
    events: Iterable[Event],
    source: Source,
    origin: str,
    edf: Edf,
    levels: Mapping[str, str] | None = None,
) -> FileLabels:
    """Check the events' times, and read their types like the texts in a table of marks."""
    if isinstance(events, FileLabels):
        return events
    marks = []
    for event in map(Event._make, events):
        if not (math.isfinite(event.onset_s) and 0 <= event.duration_s < math.inf):
            timing = f"an event starts at {event.onset_s} s and lasts {event.duration_s} s"
            raise SzcorpusError(f"{origin}: {timing}")
        description = (levels or {}).get(event.event_type)
        marks.append(source.meanings.mark(event, origin, True, description))
    return read_marks(marks, edf, origin)


def _marks_in(source: Source, path: str, recording: Edf) -> tuple[list[Mark], str | None]:
    """Return the marks in an annotation file, timed from the recording's start, and any damage."""
    edf = read_edf(source.locate(path), path, source.options.encoding)
    start = recording.time_at(0)
    file_start = edf.time_at(0)
    shift_s = (file_start - start).total_seconds() if start and file_start else 0
    if abs(shift_s) > recording.duration_s:
        message = f"{path} starts {shift_s:g} s from it; took its onsets from the recording's start"
        recording.report("warning", "start-mismatch", message)
        shift_s = 0
    recording.report("note", "annotation-file", f"read the annotations of {path}")
    marks, damage = annotation_marks(edf, source, shift_s - recording.first_sample_s)
    return marks, damage and f"in {path}, {damage}"


def _check_against(labels: FileLabels, other: FileLabels, edf: Edf) -> None:
    """Report the seizures of `other` that `labels` lacks, and leave that time unlabelled."""
    spans = [(event.onset_s, event.onset_s + event.duration_s) for event in labels.seizures]
    spans += [(marks[0].onset_s, edf.duration_s) for marks in labels.unended]
    spans += [(0, end.onset_s) for end in labels.unstarted]
    # An events file that says nothing of seizures does not explain a text that is not known.
    is_silent = not (labels.marks_seizures or labels.has_background or labels.unread)
    doubtful = [m for m in other.unread if is_silent or m.sense.meaning == Meaning.DOUBTFUL]
    unmatched = [
        mark.onset_s
        for mark in chain(doubtful, other.unstarted, *other.unended)
        if not _overlaps(spans, mark.onset_s - NEAR_S, mark.stop_s + NEAR_S)
    ]
    for start_s, duration_s, *_ in other.seizures:
        stop_s = start_s + duration_s
        if not _overlaps(spans, start_s, stop_s):
            unmatched.append(start_s)
        elif not covers(spans, start_s, stop_s):
            labels.unlabelled.append(Unlabelled(start_s, stop_s, "annotation-mismatch"))
            message = (
                f"in {other.origin}, a seizure runs from {start_s:g} to {stop_s:g} s; what "
                f"{labels.origin} leaves out of that is unlabelled ({_IGNORE})"
            )
            edf.report("warning", "annotation-mismatch", message)
    if unmatched:
        times = first_few(f"{onset_s:g} s" for onset_s in sorted(unmatched))
        cause = f"in {other.origin}, a seizure may be marked at {times}, and not in {labels.origin}"
        labels.doubt(edf, "annotation-mismatch", cause, _IGNORE)


def _check_twins(source: Source, labels: FileLabels, twins: Sequence[str], edf: Edf) -> None:
    """Compare the labels with those in other formats, since an export may have lost marks."""
    for path in twins:
        message = f"{path} has the same name, and was taken for the same recording"
        edf.report("warning", "twin-recording", f"{message}; its samples were not read")
        try:
            twin = read_header(source.locate(path), path, source.options.encoding)
        except SzcorpusError as error:
            if not labels.marks_seizures:
                cause = f"{path} may hold its labels, and cannot be read ({error})"
                labels.doubt(edf, "unread-label-file", cause, "--marks can ignore it by its name")
            continue
        marks, _ = annotation_marks(twin, source)
        _check_against(labels, read_marks(marks, twin, path), edf)


def _overlaps(spans: Sequence[tuple[float, float]], start_s: float, stop_s: float) -> bool:
    return any(first <= stop_s and start_s <= last for first, last in spans)


def _check_files(
    source: Source, labels: FileLabels, files: Sequence[UnreadFile], edf: Edf, has_labels: bool
) -> None:
    """Report unread files. One that only lies nearby is ignored if the recording has labels."""
    if paths := [file.path for file in files if file.is_named_after_it or not has_labels]:
        source.usage.unread_files -= set(paths)
        cause = f"{first_few(paths, 3)} may hold its labels, and was not read"
        remedy = "save them as its _events.tsv, or let --marks ignore the file by its name"
        labels.doubt(edf, "unread-label-file", cause, remedy)


def _check_name(source: Source, labels: FileLabels, edf: Edf) -> None:
    """Report a path that names a seizure, as `task-ictal` does, when none is marked."""
    if labels.marks_seizures or labels.has_background or edf.exported:
        return
    *folders, name = without_ending(edf.shown).split("/")
    for part in [*folders, *(name.split("_") if name.startswith("sub-") else [name])]:
        rest = words.folded(part)
        for harmless in (_NOT_ICTAL, words.BETWEEN, words.AROUND):
            rest = harmless.sub(" ", rest)
        if words.SEIZURE.search(rest) and source.meanings.declared.meaning_of(part) != "ignore":
            source.meanings.seen[part, Meaning.DOUBTFUL] += 1
            source.meanings.examples.setdefault(part, (edf.shown, 0))
            remedy = "a row of the type bckg says that there is none; --marks can ignore the name"
            cause = "its path speaks of a seizure, and none is marked"
            labels.doubt(edf, "named-as-seizure", cause, remedy)
            return


def _check_channels(source: Source, labels: FileLabels, edf: Edf) -> None:
    for channel in edf.signals:
        name = words.folded(channel.label)
        is_named = words.SEIZURE.search(name) or name in ("label", "labels")
        if is_named and source.meanings.declared.meaning_of(channel.label) != "ignore":
            cause = f'its channel "{channel.label}" may hold labels'
            labels.doubt(edf, "unread-label-channel", cause, "--marks can ignore it by its label")
