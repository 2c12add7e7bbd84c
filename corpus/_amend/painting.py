"""Applying corrections to the labels of one recording.

| Action | The seizures that it overlaps | The unlabelled time that it overlaps |
|---|---|---|
| seizure | Are removed whole, and it takes their place | Is cut away |
| background | Are cut away where it overlaps | Is cut away |
| unlabelled | Are cut away where it overlaps | Is replaced |

Events that are not seizures stay as they are. So does a label that a correction only repeats.
"""

from collections.abc import Iterable
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.events import between
from szcorpus._spans import Span, outside
from szcorpus._text.writing import Row

REASON = "correction"
"""The `reason` of time that a correction has made unlabelled."""


class RecordingLabels(NamedTuple):
    annotations: list[Row]
    unlabelled: list[Row]

    def within(self, span: Span) -> "RecordingLabels":
        """Return the seizures and the unlabelled spans that overlap this span."""
        seizures = [row for row in self.annotations if row["is_seizure"]]
        return RecordingLabels(
            [row for row in seizures if _overlaps(span_of(row), span)],
            [row for row in self.unlabelled if _overlaps(span_of(row), span)],
        )


class SeizureChange(NamedTuple):
    """What one correction did to the seizures."""

    correction: Row
    span: Span
    """The correction's time, as far as the recording has it."""
    removed: list[Row]
    added: list[Row]
    other_onsets: set[float]
    """The onsets of the seizures nearby that it left alone."""


def span_of(row: Row) -> Span:
    """Return a row's start and stop. The sum is rounded, so that 0.1 + 0.2 ends at 0.3."""
    if "stop_s" in row:
        return row["start_s"], row["stop_s"]
    return row["onset_s"], round(row["onset_s"] + row["duration_s"], 9)


def painted(
    labels: RecordingLabels, corrections: Iterable[Row], length_s: float
) -> RecordingLabels:
    """Return the labels after these corrections. A recording may have become shorter since."""
    return painted_with_changes(labels, corrections, length_s)[0]


def painted_with_changes(
    labels: RecordingLabels, corrections: Iterable[Row], length_s: float
) -> tuple[RecordingLabels, list[SeizureChange]]:
    annotations, unlabelled = map(_Rows, labels)
    changes = []
    for correction in corrections:
        start_s, stop_s = span_of(correction)
        span = start_s, min(stop_s, length_s)
        touched = RecordingLabels(annotations.near(span), unlabelled.near(span)).within(span)
        if start_s < length_s and not _only_repeats(correction, span, touched):
            new = _in_place_of(touched, correction, span)
            others = _onsets_beside(annotations, touched.annotations)
            changes.append(
                SeizureChange(correction, span, touched.annotations, new.annotations, others)
            )
            annotations.replace(touched.annotations, new.annotations)
            unlabelled.replace(touched.unlabelled, new.unlabelled)
    if not changes:  # even their order stays, and so does the dataset's fingerprint
        return labels, []
    result = RecordingLabels(
        sorted(annotations.rows, key=lambda row: (row["onset_s"], row["duration_s"])),
        sorted(unlabelled.rows, key=span_of),
    )
    return result, changes


class _Rows:
    """Labels with their times in arrays, as a long recording can have thousands of corrections."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = list(rows)
        self._spans = _spans(rows)

    def near(self, span: Span) -> list[Row]:
        """Return the rows that overlap the span or meet it."""
        if not self.rows:
            return []
        is_near = (self._spans[:, 0] <= span[1]) & (self._spans[:, 1] >= span[0])
        return [self.rows[place] for place in is_near.nonzero()[0]]

    def replace(self, old: list[Row], new: list[Row]) -> None:
        if old:
            is_kept = [row not in old for row in self.rows]
            self.rows = list(compress(self.rows, is_kept))
            self._spans = self._spans[is_kept]
        if new:
            self.rows += new
            self._spans = np.concatenate([self._spans, _spans(new)])


def _onsets_beside(annotations: _Rows, seizures: list[Row]) -> set[float]:
    """Return the onsets of the other seizures that overlap or meet these."""
    near = (row for seizure in seizures for row in annotations.near(span_of(seizure)))
    return {row["onset_s"] for row in near if row["is_seizure"] and row not in seizures}


def _spans(rows: list[Row]) -> NDArray[np.float64]:
    return np.array([span_of(row) for row in rows], np.float64).reshape(-1, 2)


def _in_place_of(touched: RecordingLabels, correction: Row, span: Span) -> RecordingLabels:
    annotations: list[Row] = []
    unlabelled: list[Row] = []
    for row in touched.unlabelled:
        unlabelled += (row | _as_span(part) for part in outside(span_of(row), [span]))
    if correction["action"] == "seizure":
        annotations.append(_seizure(correction, span, touched.annotations))
    else:
        for row in touched.annotations:
            annotations += (row | as_event(part) for part in outside(span_of(row), [span]))
    if correction["action"] == "unlabelled":
        key = {"recording_id": correction["recording_id"]}
        unlabelled.append(key | _as_span(span) | {"reason": REASON})
    return RecordingLabels(annotations, unlabelled)


def _only_repeats(correction: Row, span: Span, touched: RecordingLabels) -> bool:
    if correction["action"] == "background":
        return not any(touched)
    if correction["action"] == "seizure":
        seizure = _seizure(correction, span, touched.annotations)
        return touched == RecordingLabels([seizure], [])
    is_covered = any(not outside(span, [span_of(row)]) for row in touched.unlabelled)
    return is_covered and not touched.annotations


def _seizure(correction: Row, span: Span, replaced: list[Row]) -> Row:
    """Return the new seizure. It keeps the type and the channels of those that it replaces."""
    if [span_of(row) for row in replaced] == [span]:
        return replaced[0] | {"event_type": correction["event_type"] or replaced[0]["event_type"]}

    def shared(column: str) -> str | None:
        values = {row[column] for row in replaced}
        return values.pop() if len(values) == 1 else None

    return {
        "recording_id": correction["recording_id"],
        **as_event(span),
        "event_type": correction["event_type"] or shared("event_type") or "sz",
        "is_seizure": True,
        "confidence": None,
        "channels": shared("channels"),
    }


def _overlaps(label: Span, span: Span) -> bool:
    """A label without a length overlaps the span that it lies in."""
    (start_s, stop_s), (first_s, last_s) = label, span
    return start_s < last_s and (stop_s > first_s or start_s >= first_s)


def as_event(span: Span) -> Row:
    return {"onset_s": span[0], "duration_s": between(*span)}


def _as_span(span: Span) -> Row:
    return {"start_s": span[0], "stop_s": span[1]}
