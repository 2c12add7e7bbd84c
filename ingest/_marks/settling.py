"""Resolving a file's remaining marks: those without an end or a start, and unknown ones."""

import math
import re
from collections.abc import Sequence

from szcorpus._annotations.events import Event, between
from szcorpus._annotations.meanings import Mark, Meaning
from szcorpus._annotations.pairing import (
    LONG_S,
    NOMINAL_S,
    SHORTEST_S,
    Unlabelled,
    format_onsets,
    joined_channels,
    seizure_of,
)
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks.file_labels import FileLabels
from szcorpus.ingest._options import Options

_DECLARE = "--write-marks lists the texts, and --marks gives them meanings"
_GARBLED = re.compile(r"[\x80-\xbf]|[\xc0-\xff]{2}")
"""What another code page looks like when it is read as Latin-1."""


def settle(edf: Edf, labels: FileLabels, options: Options) -> None:
    """Give every seizure an end, and report unread marks.

    Raises an error, which refuses the file, if a seizure's start or duration is unknown.
    """
    if labels.unstarted:
        cause = f"a seizure ends at {format_onsets(labels.unstarted)}, but none began"
        raise SzcorpusError(f"{edf.shown}: in {labels.origin}, {cause} ({_DECLARE})")
    for marks in labels.unended:
        _add_unended(edf, labels, marks, options)
    labels.unended = []
    _drop_too_long(edf, labels)
    labels.seizures = _merge_channels(edf, labels.seizures)
    _report_unread(edf, labels, options)


def settle_unmarked(edf: Edf, labels: FileLabels, options: Options) -> None:
    if labels.if_none is None or labels.seizures or labels.unlabelled:
        return
    code, cause, is_usual = labels.if_none
    if options.unmarked == "unlabelled":
        edf.report("note", code, f"{cause}; it is unlabelled, as --unmarked says")
        labels.unlabelled.append(Unlabelled(0, math.inf, code))
    else:
        message = f"{cause}; assumed it is seizure-free (--unmarked unlabelled avoids this)"
        edf.report("note" if is_usual else "warning", code, message)


def _drop_too_long(edf: Edf, labels: FileLabels) -> None:
    """Drop seizures that end far past the file. Their duration may be in ms or in samples."""
    latest_s = max(edf.duration_s, edf.declared_s) + LONG_S
    too_long = [one for one in labels.seizures if one.duration_s > latest_s - one.onset_s > LONG_S]
    for seizure in too_long:
        labels.seizures.remove(seizure)
        cause = f"the seizure at {seizure.onset_s:g} s lasts {seizure.duration_s:g} s, past its end"
        labels.doubt(edf, "event-dropped", cause, "a duration is in seconds")


def _add_unended(edf: Edf, labels: FileLabels, marks: list[Mark], options: Options) -> None:
    """Make seizures of marks that have no end.

    The first mark starts a seizure, which absorbs the marks that fall inside it. The next mark
    after that seizure starts another.
    """
    while marks:
        first = marks[0]
        length_s = _length(edf, labels, first, options)
        covered = [mark for mark in marks if mark.onset_s < first.onset_s + length_s]
        seizure = seizure_of(covered, first.onset_s, first.onset_s + length_s)
        labels.seizures.append(seizure._replace(duration_s=length_s))
        marks = marks[len(covered) :]


def _length(edf: Edf, labels: FileLabels, mark: Mark, options: Options) -> float:
    if mark.sense.is_exact and mark.duration_s >= SHORTEST_S:
        return mark.duration_s
    seizure = f"the seizure at {mark.onset_s:g} s"
    if options.marker_duration is not None:
        message = f"{seizure} has no end; assumed {options.marker_duration:g} s"
        edf.report("warning", "duration-assumed", f"{message}, as --marker-duration says")
        return options.marker_duration
    if mark.duration_s > NOMINAL_S:
        cause = f"{seizure} has no end, and its {mark.duration_s:g} s may be nominal"
        labels.doubt(edf, "no-end", cause, f"{_DECLARE}; --marker-duration assumes a length")
        return mark.duration_s
    duration = f"only a nominal {mark.duration_s:g} s" if mark.duration_s else "no duration"
    raise SzcorpusError(
        f"{edf.shown}: in {labels.origin}, {seizure} has {duration} and no end ({_DECLARE}; "
        "where there is no end mark, --marker-duration assumes a length)"
    )


def _merge_channels(edf: Edf, seizures: list[Event]) -> list[Event]:
    """Merge marks of one seizure: repeats, and overlapping marks on different channels."""
    merged: list[Event] = []
    for seizure in sorted(seizures, key=lambda event: (event.onset_s, event.duration_s)):
        if not (merged and _is_same_seizure(merged[-1], seizure)):
            merged.append(seizure)
            continue
        earlier = merged[-1]
        stop_s = max(event.onset_s + event.duration_s for event in (earlier, seizure))
        merged[-1] = earlier._replace(
            duration_s=between(earlier.onset_s, stop_s),
            channels=joined_channels([earlier.channels, seizure.channels]),
        )
    if len(merged) < len(seizures):
        message = f"merged {len(seizures)} overlapping marks into {counted(len(merged), 'seizure')}"
        edf.report("note", "several-marks", message)
    return merged


def _is_same_seizure(earlier: Event, later: Event) -> bool:
    same_time = earlier.onset_s == later.onset_s and earlier.duration_s == later.duration_s
    if same_time and earlier.event_type == later.event_type:
        return True
    overlap = later.onset_s < earlier.onset_s + earlier.duration_s
    return bool(overlap and earlier.channels and later.channels not in (None, earlier.channels))


def _report_unread(edf: Edf, labels: FileLabels, options: Options) -> None:
    outside = [mark for mark in labels.unread if not _is_within(mark, labels.seizures)]
    if labels.seizures:  # "post-ictal" is explained by them
        outside = [mark for mark in outside if mark.sense.meaning != Meaning.AROUND]
    unknown = [mark for mark in outside if mark.sense.meaning == Meaning.UNKNOWN]
    doubtful = [mark for mark in outside if mark.sense.meaning != Meaning.UNKNOWN]
    remedy = _DECLARE
    if labels.table:
        remedy += "; see --seizure-type, --other-type and --type-column too"
    if options.pattern != Options.pattern:
        remedy += "; --pattern replaces the default words"
    if options.encoding is None and any(_GARBLED.search(mark.text) for mark in outside):
        remedy += "; text that is not UTF-8 needs --encoding"
    if doubtful:
        cause = f"in {labels.origin}, {_named(doubtful, labels)} may be about a seizure"
        labels.doubt(edf, "unmatched-annotation", cause, remedy)
    if unknown:
        code = "unknown-type" if labels.table else "unknown-annotation"
        cause = f"in {labels.origin}, {_named(unknown, labels)} is not known"
        labels.doubt(edf, code, cause, remedy)


def _named(marks: list[Mark], labels: FileLabels) -> str:
    """Describe marks by type, or annotations by time, since their text may name a person."""
    if not labels.table:
        return f"the text at {format_onsets(marks)}"
    return "the type " + first_few(dict.fromkeys(f'"{mark.text[:40]}"' for mark in marks))


def _is_within(mark: Mark, seizures: Sequence[Event]) -> bool:
    return any(
        onset_s - NOMINAL_S <= mark.onset_s and mark.stop_s <= onset_s + duration_s + NOMINAL_S
        for onset_s, duration_s, *_ in seizures
    )
