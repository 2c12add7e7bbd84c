"""Resolving the marks that remain: those that continue in another file, or are open or unknown."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from szcorpus._annotations.clock import is_continuation, within_half_a_day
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
from szcorpus._spans import Span
from szcorpus.ingest._edf.file import Edf, clock_seconds
from szcorpus.ingest._marks.file_labels import FileLabels
from szcorpus.ingest._options import Options

_DECLARE = "--write-marks lists the texts, and --marks gives them meanings"
_PARTS = "stored a part in each file, and each part counts as a seizure"
_GARBLED = re.compile(r"[\x80-\xbf]|[\xc0-\xff]{2}")
"""What another code page looks like when it is read as Latin-1."""


class MarkedFile(NamedTuple):
    edf: Edf
    labels: FileLabels
    end_s: float
    """The end of its last record, in seconds from its first sample."""


def join_across_files(files: Sequence[MarkedFile]) -> None:
    """Pair a file's last start with the first end in the files that follow it without a break."""
    for index, first in enumerate(files):
        if not _is_left_open(first):
            continue
        chain = [first]
        for file in files[index + 1 :]:
            if _gap_s(chain[-1], file) is None:
                break
            chain.append(file)
            if file.labels.marks_seizures:
                if _opens_with_an_end(file.labels):
                    _join(chain)
                break


def _is_left_open(file: MarkedFile) -> bool:
    """Return whether the file's last seizure has no end."""
    if not file.labels.unended:
        return False
    last_start = file.labels.unended[-1][0]
    return all(seizure.onset_s <= last_start.onset_s for seizure in file.labels.seizures)


def _opens_with_an_end(labels: FileLabels) -> bool:
    if not labels.unstarted:
        return False
    onsets = [seizure.onset_s for seizure in labels.seizures]
    onsets += [marks[0].onset_s for marks in labels.unended]
    return all(labels.unstarted[0].onset_s <= onset_s for onset_s in onsets)


def _gap_s(earlier: MarkedFile, later: MarkedFile) -> float | None:
    """Return the seconds between two files, or None if the later does not continue the earlier.

    Where a date is masked, the times of day are compared.
    """
    if earlier.edf.clock is None or later.edf.clock is None:
        return None
    end = earlier.edf.time_at(earlier.end_s)
    start = later.edf.time_at(0)
    if end and start:
        gap_s = (start - end).total_seconds()
    else:
        apart_s = clock_seconds(later.edf.clock) - clock_seconds(earlier.edf.clock)
        gap_s = within_half_a_day(apart_s - earlier.end_s)
    return gap_s if is_continuation(gap_s) else None


def _join(chain: list[MarkedFile]) -> None:
    first, last = chain[0], chain[-1]
    marks = [*first.labels.unended.pop(), last.labels.unstarted.pop(0)]
    for file in chain:
        start_s = marks[0].onset_s if file is first else 0
        stop_s = marks[-1].onset_s if file is last else file.end_s
        if stop_s > start_s:
            file.labels.seizures.append(seizure_of(marks, start_s, stop_s))
    message = (
        f"the seizure at {marks[0].onset_s:g} s ends at {marks[-1].onset_s:g} s of "
        f"{last.edf.shown}; {_PARTS}"
    )
    first.edf.report("warning", "seizure-across-files", message)


def carry_over(files: Sequence[MarkedFile]) -> None:
    """Continue a seizure that runs past the end of its file in the next file. Call after `settle`.

    If the seizure has no end and the next file marks none, that file becomes unlabelled.
    """
    for earlier, later in pairwise(files):
        if (gap_s := _gap_s(earlier, later)) is None:
            continue
        labels = later.labels
        if _is_left_open(earlier) and not labels.marks_seizures:
            cause = f"a seizure without an end in {earlier.edf.shown} may continue into it"
            labels.doubt(later.edf, "no-end", cause, "--marker-duration assumes a length")
        for seizure in earlier.labels.seizures:
            if seizure.onset_s >= earlier.end_s:
                continue
            rest_s = between(earlier.end_s + gap_s, seizure.onset_s + seizure.duration_s)
            if rest_s > NOMINAL_S:
                _add_rest(later, earlier, seizure, rest_s)


def _add_rest(file: MarkedFile, earlier: MarkedFile, seizure: Event, rest_s: float) -> None:
    """Add the last `rest_s` seconds of a seizure of the earlier file.

    If this file marks only part of that time, neither is known to be right, so it is unlabelled.
    """
    labels = file.labels
    within = [own for own in labels.seizures if own.onset_s <= rest_s]
    cause = f"a seizure of {earlier.edf.shown} lasts {rest_s:g} s into it"
    if not within:
        labels.seizures.append(seizure._replace(onset_s=0, duration_s=rest_s))
        _carry_details(earlier.labels, labels, seizure, rest_s)
        file.edf.report("warning", "seizure-across-files", f"{cause}; {_PARTS}")
    elif not any(
        own.onset_s <= NOMINAL_S and own.onset_s + own.duration_s >= rest_s - NOMINAL_S
        for own in within
    ):
        labels.unlabelled.append(Unlabelled(0, min(rest_s, file.end_s), "two-ends"))
        message = f"{cause}, but its own marks cover less of that time; the rest is unlabelled"
        file.edf.report("warning", "two-ends", message)


def _carry_details(earlier: FileLabels, later: FileLabels, seizure: Event, rest_s: float) -> None:
    """Give the rest of a seizure its labels by channel and its attributes."""
    shift_s = between(rest_s, seizure.onset_s + seizure.duration_s)
    for event in earlier.by_channel:
        start_s = max(0.0, between(shift_s, event.onset_s))
        stop_s = min(rest_s, between(shift_s, event.onset_s + event.duration_s))
        if start_s < stop_s:
            rest = event._replace(onset_s=start_s, duration_s=between(start_s, stop_s))
            later.by_channel.append(rest)
    own = [one for one in earlier.attributes if one.onset_s == seizure.onset_s]
    later.attributes += (one._replace(onset_s=0) for one in own)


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
    if labels.stated_channels:
        labels.by_channel += _stated_by_channel(labels)
    _merge_channels(edf, labels)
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


def channel_parts(event: Event) -> set[str]:
    return {part.strip() for part in (event.channels or "").split(",")} - {""}


def _stated_by_channel(labels: FileLabels) -> list[Event]:
    """Return each mark of a seizure with its stated channels. A bare repeat adds nothing."""
    stated = []
    others = []
    for seizure in labels.seizures:
        if seizure.channels and channel_parts(seizure) <= labels.stated_channels:
            stated.append(seizure)
        else:
            others.append(seizure._replace(channels=None))
    times = {(seizure.onset_s, seizure.duration_s) for seizure in stated}
    return stated + [one for one in others if (one.onset_s, one.duration_s) not in times]


def _merge_channels(edf: Edf, labels: FileLabels) -> None:
    """Merge marks of one seizure: repeats, and overlapping marks on different channels."""
    seizures = labels.seizures
    new_onsets: dict[float, float] = {}
    merged: list[Event] = []
    for seizure in sorted(seizures, key=lambda event: (event.onset_s, event.duration_s)):
        if not (merged and _is_same_seizure(merged[-1], seizure)):
            merged.append(seizure)
            continue
        earlier = merged[-1]
        new_onsets[seizure.onset_s] = earlier.onset_s
        stop_s = max(event.onset_s + event.duration_s for event in (earlier, seizure))
        merged[-1] = earlier._replace(
            duration_s=between(earlier.onset_s, stop_s),
            channels=joined_channels([earlier.channels, seizure.channels]),
        )
    if len(merged) < len(seizures):
        message = f"merged {len(seizures)} overlapping marks into {counted(len(merged), 'seizure')}"
        edf.report("note", "several-marks", message)
    labels.seizures = merged
    labels.attributes = [
        one._replace(onset_s=new_onsets.get(one.onset_s, one.onset_s)) for one in labels.attributes
    ]


def _is_same_seizure(earlier: Event, later: Event) -> bool:
    same_time = earlier.onset_s == later.onset_s and earlier.duration_s == later.duration_s
    if same_time and earlier.event_type == later.event_type:
        return True
    overlap = later.onset_s < earlier.onset_s + earlier.duration_s
    return bool(overlap and earlier.channels and later.channels not in (None, earlier.channels))


def _report_unread(edf: Edf, labels: FileLabels, options: Options) -> None:
    spans = [(event.onset_s, event.onset_s + event.duration_s) for event in labels.seizures]
    outside = [mark for mark in labels.unread if not covers(spans, mark.onset_s, mark.stop_s)]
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


def covers(spans: Sequence[Span], start_s: float, stop_s: float) -> bool:
    return any(first - NOMINAL_S <= start_s and stop_s <= last + NOMINAL_S for first, last in spans)
