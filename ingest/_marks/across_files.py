"""Seizures that run from one of a person's files into the next."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from szcorpus._annotations.clock import is_continuation, within_half_a_day
from szcorpus._annotations.events import Event, between
from szcorpus._annotations.pairing import NOMINAL_S, Unlabelled, seizure_of
from szcorpus.ingest._edf.file import Edf, clock_seconds
from szcorpus.ingest._marks.file_labels import FileLabels

_PARTS = "stored a part in each file, and each part counts as a seizure"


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
                _add_rest(later, seizure._replace(onset_s=0, duration_s=rest_s), earlier.edf.shown)


def _add_rest(file: MarkedFile, rest: Event, origin: str) -> None:
    """Add the rest of a seizure from the file `origin`.

    If this file marks only part of that time, neither is known to be right, so it is unlabelled.
    """
    labels = file.labels
    rest_s = rest.duration_s
    within = [seizure for seizure in labels.seizures if seizure.onset_s <= rest_s]
    cause = f"a seizure of {origin} lasts {rest_s:g} s into it"
    if not within:
        labels.seizures.append(rest)
        file.edf.report("warning", "seizure-across-files", f"{cause}; {_PARTS}")
    elif not any(
        seizure.onset_s <= NOMINAL_S and seizure.onset_s + seizure.duration_s >= rest_s - NOMINAL_S
        for seizure in within
    ):
        labels.unlabelled.append(Unlabelled(0, min(rest_s, file.end_s), "two-ends"))
        message = f"{cause}, but its own marks cover less of that time; the rest is unlabelled"
        file.edf.report("warning", "two-ends", message)
