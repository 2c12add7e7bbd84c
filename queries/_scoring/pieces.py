"""Putting hypotheses for the pieces of an export together again, a recording at a time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import (
    AnnotationContent,
    AnnotationSet,
    EventArrays,
    bare_name,
)
from szcorpus._annotations.doubts import Doubt
from szcorpus._annotations.events import Span
from szcorpus._annotations.piece_names import parse_piece
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus.queries._scoring.comparison import Reference
from szcorpus.queries._scoring.times import NamedEvents, strays


def rejoined(side: AnnotationSet, labels: Reference, tolerance: float) -> AnnotationSet:
    """`side` with an entry for each recording in place of those for its pieces."""
    if not any("from" in name for name in side.names):
        return side
    reference, durations = labels.side, labels.content.durations
    places = {
        name: i for names in (*reference.aliases, reference.names) for i, name in enumerate(names)
    }
    pieces = {
        index: (places[piece[0]], piece[1], min(piece[2], durations[places[piece[0]]]))
        for index, name in enumerate(side.names)
        if bare_name(name) not in places
        if (piece := parse_piece(bare_name(name))) and piece[0] in places
    }
    if not pieces:
        return side
    others = [index for index in range(len(side.names)) if index not in pieces]
    recordings = sorted({recording for recording, _, _ in pieces.values()})
    entry_of = {recording: len(others) + n for n, recording in enumerate(recordings)}

    def read(wanted: Sequence[int]) -> AnnotationContent:
        content = side.read([*(others[i] for i in wanted if i < len(others)), *pieces])
        moves = np.full(len(side.names), -1)
        moves[others] = np.arange(len(others))
        starts, stops = np.zeros(len(moves)), np.full(len(moves), math.inf)
        covered: dict[int, list[Span]] = {recording: [] for recording in recordings}
        wrong, doubts, is_judged = [], list(content.doubts), False
        for index, (recording, start, stop) in pieces.items():
            off_s = abs(np.floor(content.durations[index]) - (stop - start) // 1)
            is_judged |= bool(off_s > 0)
            if off_s > tolerance:
                wrong.append(
                    f"{side.place(index)} ({content.durations[index]:g} s, not {stop - start:g} s)"
                )
            else:
                moves[index], starts[index], stops[index] = entry_of[recording], start, stop
                covered[recording].append((start, stop))
        if wrong:
            found = counted(len(wrong), "piece has", "pieces have")
            message = f"{side.shown}: {found} another duration: {first_few(wrong)}"
            doubts.append(Doubt(message, "ignored", f"{found} another duration"))
        gaps = [
            f"{reference.names[recording]} from {gap[0]:g} to {gap[1]:g} s"
            for recording, own in covered.items()
            for gap in _gaps(side.shown, own, _needed(recording, durations, labels.spans))
        ]
        if gaps and side.form != "detections":
            message = f"{side.shown}: no piece for {first_few(gaps)}"
            caveat = f"pieces are missing for {counted(len(gaps), 'stretch', 'stretches')}"
            doubts.append(Doubt(message, "scored as no detections", caveat))
        lengths = np.append(content.durations[others], np.full(len(recordings), math.nan))
        in_pieces = np.where(np.isfinite(stops), np.arange(len(moves)), -1)
        own = NamedEvents(side.shown, content.seizures.moved(in_pieces), stops - starts, side.place)
        doubts += strays(own, "piece")
        is_outside = NamedEvents("", content.seizures, stops - starts, side.place).is_outside
        is_outside &= np.isfinite(stops)[content.seizures.index]
        shifted = _shifted(content.seizures.where(~is_outside), starts, stops)
        return replace(
            content,
            seizures=shifted.moved(moves),
            durations=lengths,
            doubts=doubts,
            negatives=None,
            dropped=int(is_outside.sum()),
            tolerance=tolerance if is_judged else None,
        )

    def extended(names: Sequence[str]) -> list[str]:
        return [names[index] for index in others] + [reference.names[r] for r in recordings]

    form = "files" if side.form in ("one", "list") else side.form
    files = side.files and extended(side.files)
    aliases = list(map(extended, side.aliases))
    return AnnotationSet(
        side.shown, form, extended(side.names), read, aliases, None, files, doubts=side.doubts
    )


def _shifted(found: EventArrays, starts: NDArray[Any], stops: NDArray[Any]) -> EventArrays:
    """A detection cannot reach beyond the piece that the detector saw."""
    start, stop = starts[found.index], stops[found.index]
    cut = np.isfinite(stop)
    onset = np.where(cut, (found.onset_s + start).round(9).clip(start, stop), found.onset_s)
    length = np.where(
        cut, ((found.stop_s + start).clip(start, stop) - onset).round(9), found.duration_s
    )
    return EventArrays.of(found.index, onset, length, found.confidence)


def _needed(recording: int, durations: NDArray[Any], spans: Mapping[str, Any] | None) -> list[Span]:
    if spans is None:
        return [(0, durations[recording])]
    own = spans["recording"] == recording
    return sorted(zip(spans["start_s"][own], spans["stop_s"][own], strict=True))


def _gaps(shown: str, covered: list[Span], needed: list[Span]) -> list[Span]:
    """Pieces are cut on whole seconds, so less than one may be left over at a span's edge."""
    covered.sort()
    for (start, stop), (later, _) in zip(covered, covered[1:], strict=False):  # noqa: RUF007
        if later < stop:
            raise SzcorpusError(
                f"{shown}: the pieces from {start:g} s and from {later:g} s overlap"
            )
    gaps = []
    for reach, stop in needed:
        for first, last in [*covered, (math.inf, math.inf)]:
            if min(first, stop) - reach >= 1:
                gaps.append((reach, min(first, stop)))
            reach = max(reach, last)
    return gaps
