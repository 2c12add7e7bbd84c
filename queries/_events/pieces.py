"""Joining a hypothesis for the pieces of an export into one for each whole recording."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import (
    AnnotationContent,
    EventArrays,
    RecordingSet,
    bare_name,
)
from szcorpus._annotations.piece_names import parse_piece
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._problems import Problem
from szcorpus._spans import Span
from szcorpus.queries._events.comparison import Reference, whole_recordings
from szcorpus.queries._events.times import NamedEvents, outside_problems


class _Cut(NamedTuple):
    """Where a piece was cut from: the recording's index in the reference, and the times in it."""

    recording: int
    start_s: float
    stop_s: float


def find_pieces(
    side: RecordingSet, reference: Reference, tolerance: float
) -> "ExportPieces | None":
    """Return the entries whose names say that they are pieces, or None if there are none."""
    if not any("from" in name for name in side.names):  # as in from0to600
        return None
    indexes: dict[str, int] = {}
    for names in (*reference.side.aliases, reference.side.names):
        indexes |= {name: index for index, name in enumerate(names)}
    cuts = {}
    for entry, name in enumerate(map(bare_name, side.names)):
        if name in indexes or (parsed := parse_piece(name)) is None:
            continue
        whole, start_s, stop_s = parsed
        if whole in indexes:
            duration_s = reference.content.durations[indexes[whole]]
            cuts[entry] = _Cut(indexes[whole], start_s, min(stop_s, duration_s))
    return ExportPieces(side, reference, cuts, tolerance) if cuts else None


@dataclass
class ExportPieces:
    """After joining, the other entries come first, and then one for each recording with pieces."""

    side: RecordingSet
    reference: Reference
    cuts: dict[int, _Cut]
    tolerance: float
    dropped: int = 0
    applied_tolerance: float | None = None
    """`join` sets these two, which are `dropped` and `tolerance` of `PairedHypothesis`."""

    def __post_init__(self) -> None:
        self.others = [entry for entry in range(len(self.side.names)) if entry not in self.cuts]
        self.recordings = sorted({cut.recording for cut in self.cuts.values()})

    def joined_names(self) -> RecordingSet:
        side = self.side
        joined = [self.reference.side.names[recording] for recording in self.recordings]

        def renamed(names: Sequence[str]) -> list[str]:
            return [names[entry] for entry in self.others] + joined

        return RecordingSet(
            side.shown,
            "files" if side.form in ("one", "list") else side.form,
            renamed(side.names),
            aliases=list(map(renamed, side.aliases)),
            files=side.files and renamed(side.files),
            problems=side.problems,
        )

    def entries_for(self, wanted: Sequence[int]) -> list[int]:
        """Return the entries to read for these joined ones."""
        return [*(self.others[entry] for entry in wanted if entry < len(self.others)), *self.cuts]

    def join(self, content: AnnotationContent) -> AnnotationContent:
        """Move the events of each piece to their times in its recording."""
        # A piece is left out if it states a duration, and that is too many whole seconds off.
        seconds_off = {
            entry: abs(np.floor(content.durations[entry]) - np.floor(cut.stop_s - cut.start_s))
            for entry, cut in self.cuts.items()
        }
        wrong = [entry for entry, off in seconds_off.items() if off > self.tolerance]
        left_out = set(wrong)
        kept = {entry: cut for entry, cut in self.cuts.items() if entry not in left_out}
        problems = [*content.problems, *self._wrong_durations(wrong, content), *self._missing(kept)]

        # For each old entry: its new index (-1 if left out), and the time that it covers. Only a
        # piece that is kept has an end.
        moves = np.full(len(self.side.names), -1)
        moves[self.others] = np.arange(len(self.others))
        starts = np.zeros(len(moves))
        stops = np.full(len(moves), math.inf)
        for entry, cut in kept.items():
            moves[entry] = len(self.others) + bisect_left(self.recordings, cut.recording)
            starts[entry], stops[entry] = cut.start_s, cut.stop_s

        events = NamedEvents(self.side.shown, content.seizures, stops - starts, self.side.place)
        is_in_piece = np.isfinite(stops)[content.seizures.index]
        in_pieces = events._replace(seizures=content.seizures.where(is_in_piece))
        problems += outside_problems(in_pieces, "piece")
        is_dropped = events.is_outside & is_in_piece
        self.dropped = int(is_dropped.sum())
        if any(off > 0 for off in seconds_off.values()):
            self.applied_tolerance = self.tolerance
        unstated = np.full(len(self.recordings), math.nan)
        negatives = content.negatives
        if negatives:
            negatives = negatives.where(~events._replace(seizures=negatives).is_outside)
        return replace(
            content,
            seizures=_shifted(content.seizures.where(~is_dropped), starts, stops).moved(moves),
            durations=np.append(content.durations[self.others], unstated),
            problems=problems,
            negatives=negatives and _shifted(negatives, starts, stops).moved(moves),
        )

    def _wrong_durations(self, entries: list[int], content: AnnotationContent) -> list[Problem]:
        if not entries:
            return []
        pieces = []
        for entry in entries:
            expected_s = self.cuts[entry].stop_s - self.cuts[entry].start_s
            stated_s = content.durations[entry]
            pieces.append(f"{self.side.place(entry)} ({stated_s:g} s, not {expected_s:g} s)")
        detail = f"{counted(len(entries), 'piece has', 'pieces have')} another duration"
        message = f"{self.side.shown}: {detail}: {first_few(pieces)}"
        return [Problem("duration-mismatch", message, "ignored", detail)]

    def _missing(self, kept: dict[int, _Cut]) -> list[Problem]:
        """Report the time that is to be scored and that no piece covers."""
        covered: dict[int, list[Span]] = {recording: [] for recording in self.recordings}
        for cut in kept.values():
            covered[cut.recording].append((cut.start_s, cut.stop_s))
        tested = self.reference.spans or whole_recordings(self.reference.content.durations)
        gaps = []
        for recording, spans in covered.items():
            name = self.reference.side.names[recording]
            rows = tested["recording"] == recording
            needed = sorted(zip(tested["start_s"][rows], tested["stop_s"][rows], strict=True))
            spans.sort()
            for (start, stop), (later, _) in pairwise(spans):
                if later < stop:
                    detail = f"the pieces from {start:g} s and from {later:g} s overlap"
                    raise SzcorpusError(f"{self.side.shown}, {name}: {detail}")
            for start_s, stop_s in _gaps(spans, needed):
                gaps.append(f"{name} from {start_s:g} to {stop_s:g} s")
        if not gaps or self.side.form == "detections":
            return []
        message = f"{self.side.shown}: no piece for {first_few(gaps)}"
        caveat = f"pieces are missing for {counted(len(gaps), 'stretch', 'stretches')}"
        return [Problem("missing-pieces", message, "scored as no detections", caveat)]


def _shifted(detections: EventArrays, starts: NDArray[Any], stops: NDArray[Any]) -> EventArrays:
    """Add each piece's start to its detections, and cut them at the piece's end."""
    start, stop = starts[detections.index], stops[detections.index]
    is_in_piece = np.isfinite(stop)
    cut_onset = (detections.onset_s + start).round(9).clip(start, stop)
    cut_length = ((detections.stop_s + start).clip(start, stop) - cut_onset).round(9)
    onset = np.where(is_in_piece, cut_onset, detections.onset_s)
    length = np.where(is_in_piece, cut_length, detections.duration_s)
    return EventArrays.of(detections.index, onset, length, detections.confidence)


def _gaps(pieces: list[Span], needed: list[Span]) -> list[Span]:
    """Return the gaps of a second or more. Cuts on whole seconds may leave shorter ones."""
    gaps = []
    for start, stop in needed:
        covered_to = start
        for first, last in [*pieces, (math.inf, math.inf)]:
            if min(first, stop) - covered_to >= 1:
                gaps.append((covered_to, min(first, stop)))
            covered_to = max(covered_to, last)
    return gaps
