"""What an export holds: a tree per role, and in each the pieces of recordings with their events."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from szcorpus._annotations.events import Event, between
from szcorpus._annotations.piece_names import piece_name
from szcorpus._options import ExportOptions
from szcorpus._spans import Span
from szcorpus._store.faults import Fault
from szcorpus._store.pseudonyms import PSEUDONYMS
from szcorpus._store.traits import Credit, traits_of

SHORTEST_PIECE_S = 600
OLDEST_AGE = 89
"""BIDS caps ages, as older people are few enough to be recognized."""


@dataclass
class Piece:
    recording: dict[str, Any]
    """Its row of `recordings`, with the dates already moved if the export shifts them."""
    name: str
    start_s: int
    stop_s: float
    labels: list[Event] | None
    """None in a blind export."""
    detections: list[Event] | None = None
    """None if there is no run, or if the run has no answer for this recording."""
    by_channel: list[Event] = field(default_factory=list)
    """Its rows of `channel_annotations`, each with one channel. A blind export has none."""
    attributes: list[tuple[float, str, str]] = field(default_factory=list)
    """The onset, name and value of its events' attributes. A blind export has none."""

    @property
    def duration_s(self) -> float:
        return between(self.start_s, self.stop_s)

    @property
    def start_time(self) -> datetime | None:
        start: datetime | None = self.recording["start_time"]
        return start and start + timedelta(seconds=self.start_s)

    @property
    def is_whole(self) -> bool:
        return bool(self.name == self.recording["bids_name"])

    def entity(self, key: str) -> str | None:
        return next((part for part in self.name.split("_") if part.startswith(f"{key}-")), None)


@dataclass
class Tree:
    folder: str
    """The path within the export, which ends in a slash or is empty."""
    dataset: str
    manifest: dict[str, Any]
    credit: Credit
    subjects: dict[str, dict[str, Any]]
    """The rows of `subjects` by name, with the ages already capped."""
    channels: dict[str, list[dict[str, Any]]]
    """By recording: its rows of the table `channels`, each with a `type` and a `unit`."""
    pieces: list[Piece]
    blind: bool
    commit: str | None
    """The commit that holds the dataset, and the split and the run if there are any."""
    corrections: int
    """How many corrections lie in the pieces. Those elsewhere may be about hidden labels."""
    faults: dict[str, list[Fault]]
    """By recording. Only those within a piece are written."""
    shift_id: str | None
    """If the dates are shifted, a code that tells secrets apart and reveals nothing of them."""

    @property
    def is_pseudonymized(self) -> bool:
        return PSEUDONYMS in self.manifest

    @property
    def placement(self) -> str:
        return traits_of(self.manifest).placement

    def electrodes_of(self, piece: Piece) -> dict[str, str]:
        """Return the channel that filled each of the dataset's own rows, if it declares any.

        The spelling is the dataset's, since a file's own label could hold any text.
        """
        rows = traits_of(self.manifest).rows or {}
        return {
            row["name"]: name
            for row in self.channels[piece.recording["recording_id"]]
            for name in rows.get(row["name"], ())
            if name.casefold().split() == (row["source_label"] or "").casefold().split()
        }


def pieces_of(
    recording: dict[str, Any],
    spans: Sequence[Span],
    labels: list[Event],
    detections: list[Event] | None,
    options: ExportOptions,
) -> Iterator[Piece]:
    length = recording["duration_s"]
    if options.blind:  # so that the test pieces of successive folds leave no second out
        spans = [(math.floor(start + 1e-6), stop) for start, stop in spans]
    for start, stop in _cuts(spans, length, options.cut_minutes):
        name = recording["bids_name"]
        piece = Piece(recording, name, start, stop, labels, detections)
        if (start, stop) != (0, length):
            piece.name = piece_name(name, start, stop)
            piece.labels = clip_events(labels, start, stop)
            piece.detections = None if detections is None else clip_events(detections, start, stop)
        if options.blind:
            piece.labels = None
        yield piece


def _cuts(
    spans: Sequence[Span], length: float, minutes: float | None
) -> Iterator[tuple[int, float]]:
    """Yield the pieces of the spans. Cuts fall on whole seconds, to keep the scoring grid."""
    for first, last in sorted(spans):
        start = math.ceil(first - 1e-6)
        stop = length if last >= length - 1e-6 else int(last + 1e-6)
        if stop - start < 1 and (start, stop) != (0, length):
            continue
        seconds = int(stop - start)
        count = 1
        if minutes:
            count = max(1, min(round(seconds / 60 / minutes), seconds // SHORTEST_PIECE_S))
        edges = [start + seconds * number // count for number in range(count)]
        yield from ((int(a), b) for a, b in pairwise([*edges, stop]))


def clip_events(events: Sequence[Event], start: float, stop: float) -> list[Event]:
    kept = []
    for event in events:
        end = event.onset_s + event.duration_s
        if start == 0 and event.onset_s >= 0 and end <= stop:
            kept.append(event)
        elif (length := between(max(event.onset_s, start), min(end, stop))) > 0:
            onset_s = max(0.0, between(start, event.onset_s))
            kept.append(event._replace(onset_s=onset_s, duration_s=length))
    return kept
