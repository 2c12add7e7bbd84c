"""What each decision means, as rows of a corrections file.

| Decision | Its rows |
|---|---|
| accept, or seizure | One seizure over the span and all the seizures that it overlaps |
| seizure, with `replaces` | That seizure at its new times. It may not touch another. |
| reject | Background, only where the span is background already |
| confirm | The labels in the span, repeated as they are |
| background | Background over exactly one seizure, or one span of unlabelled time |
| unlabelled | Unlabelled time over the span |
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from szcorpus._amend.painting import RecordingLabels, painted, span_of
from szcorpus._annotations.events import between
from szcorpus._annotations.vocabulary import TYPES
from szcorpus._errors import UsageError, choice, first_few
from szcorpus._spans import Span
from szcorpus._text.writing import Row

Body = Mapping[str, Any]

_STEP_S = 0.001
"""Times are rounded to this, unless they are the edge of a label or the end of the recording."""


class Decided(NamedTuple):
    reason: str
    rows: list[Row]


@dataclass(frozen=True)
class LabelledRecording:
    """A recording with the whole file painted on. Its methods are the decisions."""

    recording_id: str
    length_s: float
    labels: RecordingLabels
    former_seizures: Sequence[Span]
    """The span of each seizure that the source or a row of the file has given."""

    def decide(self, body: Body) -> Decided:
        decisions: dict[str, Callable[[Body], Decided]] = {
            "accept": self._accept,
            "reject": self._reject,
            "seizure": self._draw if body.get("replaces") is None else self._change,
            "background": self._remove,
            "unlabelled": self._unlabel,
            "confirm": self._confirm,
        }
        choice("decision", body.get("decision"), decisions)
        return decisions[body["decision"]](body)

    def _accept(self, body: Body) -> Decided:
        return Decided("accepted an alarm", self._draw(body).rows)

    def _draw(self, body: Body) -> Decided:
        span = self._span(body)
        while True:
            joined = self.labels.within(span).annotations
            edges = [*span, *(edge for row in joined for edge in span_of(row))]
            if (min(edges), max(edges)) == span:
                break
            span = min(edges), max(edges)
        event_type = _type_in(body)
        types = {row["event_type"] for row in joined} - {"sz"}
        if types and event_type in (None, "sz"):  # a plain seizure does not erase a known type
            if len(types) > 1:
                raise UsageError(
                    f"this would join seizures of the types {first_few(sorted(types))}; "
                    "give them one type first"
                )
            event_type = _type_cell(types.pop(), joined)
        return Decided("drew a seizure", [self._row("seizure", span, event_type)])

    def _change(self, body: Body) -> Decided:
        replaces = body["replaces"]
        if not isinstance(replaces, list | tuple) or len(replaces) != 2:
            raise UsageError("replaces is not a seizure's start and stop")
        old_span = _seconds("replaces", replaces[0]), _seconds("replaces", replaces[1])
        old = _label_at(old_span, self.labels.annotations)
        span = self._span(body)
        touched = self.labels.within(span).annotations
        rows = [] if old in touched else [self._erased(old)]
        event_type = _type_in(body, old["event_type"]) or _type_cell(old["event_type"], touched)
        rows.append(self._row("seizure", span, event_type))
        self._check_other_seizures(rows, old)
        is_moved = span != span_of(old)
        return Decided("moved a seizure" if is_moved else "set a seizure's type", rows)

    def _remove(self, body: Body) -> Decided:
        span = _seconds("start", body.get("start")), _seconds("stop", body.get("stop"))
        label = _label_at(span, [*self.labels.annotations, *self.labels.unlabelled])
        rows = [self._erased(label)]
        self._check_other_seizures(rows, label)
        return Decided("removed a label", rows)

    def _unlabel(self, body: Body) -> Decided:
        return Decided("marked as unlabelled", [self._row("unlabelled", self._span(body))])

    def _reject(self, body: Body) -> Decided:
        span = self._span(body)
        rows = [self._row("background", part) for part in self._background(span)]
        if not rows and self.labels.within(span).annotations:
            raise UsageError(
                "this alarm lies in a labelled seizure, which a rejection never erases; "
                "remove the seizure, or undo the decision that made it"
            )
        return self._unchanging("rejected an alarm", rows or self._unlabelled_rows(span))

    def _confirm(self, body: Body) -> Decided:
        span = self._span(body)
        if any(_is_same(span, former) for former in self.former_seizures):
            _label_at(span, self.labels.annotations)
        seizures = self.labels.within(span).annotations
        rows = [self._row("seizure", span_of(row)) for row in seizures]
        rows = rows or [self._row("background", part) for part in self._background(span)]
        return self._unchanging("confirmed the label", rows or self._unlabelled_rows(span))

    def _unchanging(self, reason: str, rows: list[Row]) -> Decided:
        if not rows or painted(self.labels, rows, self.length_s) != self.labels:
            raise UsageError(
                "no row can record this without changing a label, as the labels here overlap or "
                "have no length; draw the seizure as it should be"
            )
        return Decided(reason, rows)

    def _unlabelled_rows(self, span: Span) -> list[Row]:
        parts = map(span_of, self.labels.within(span).unlabelled)
        inner = (_inner(max(start, span[0]), min(stop, span[1])) for start, stop in parts)
        return [self._row("unlabelled", part) for part in inner if part]

    def _background(self, span: Span) -> Iterator[Span]:
        """Yield the parts of the span that have no label."""
        touched = self.labels.within(span)
        labelled = sorted(map(_extent, [*touched.annotations, *touched.unlabelled]))
        start_s = span[0]
        for first_s, last_s in [*labelled, (span[1], span[1])]:
            if part := _inner(start_s, first_s):
                yield part
            start_s = max(start_s, last_s)

    def _check_other_seizures(self, rows: list[Row], own: Row) -> None:
        for row in rows:
            for other in self.labels.within(span_of(row)).annotations:
                if other is not own:
                    raise UsageError(
                        f"this would also change the seizure {span_text(span_of(other))}; "
                        "to join the two, draw a seizure over both"
                    )

    def _span(self, body: Body) -> Span:
        asked = _seconds("start", body.get("start")), _seconds("stop", body.get("stop"))
        if min(asked) < -_STEP_S or max(asked) > self.length_s + _STEP_S:
            raise UsageError(
                f"the time {span_text(asked)} is not within {self.recording_id}, "
                f"which lasts {self.length_s:.10g} s"
            )
        start_s, stop_s = map(self._rounded, asked)
        if stop_s - start_s < _STEP_S / 2:
            raise UsageError(f"the time {span_text(asked)} must stop at least 1 ms after its start")
        return start_s, stop_s

    def _rounded(self, time_s: float) -> float:
        labels = [*self.labels.annotations, *self.labels.unlabelled]
        edges = [0.0, self.length_s, *(edge for row in labels for edge in span_of(row))]
        nearest = min(edges, key=lambda edge: abs(edge - time_s))
        rounded = nearest if abs(nearest - time_s) <= _STEP_S / 2 else round(time_s, 3)
        return min(max(0.0, rounded), self.length_s)

    def _erased(self, label: Row) -> Row:
        start_s, stop_s = _extent(label)
        return self._row("background", (start_s, min(stop_s, self.length_s)))

    def _row(self, action: str, span: Span, event_type: str | None = None) -> Row:
        return {
            "recording_id": self.recording_id,
            "action": action,
            "onset_s": float(span[0]),
            "duration_s": float(between(*span)),
            "event_type": event_type,
        }


def span_text(span: Span) -> str:
    return f"from {span[0]:.10g} to {span[1]:.10g} s"


def _seconds(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e15:
        raise UsageError(f"{name} is {value!r:.60}, expected a time in seconds")
    return float(value)


def _type_in(body: Body, present: str | None = None) -> str | None:
    """Return the type that the request asks for, unless the seizure has it already."""
    if body.get("type") in (None, "", present):
        return None
    choice("seizure type", body["type"], sorted(TYPES))
    return str(body["type"])


def _type_cell(event_type: str, replaced: list[Row]) -> str | None:
    """Return the cell that keeps a type. A row can only inherit a type that SzCORE lacks."""
    if event_type in TYPES:
        return event_type
    if {row["event_type"] for row in replaced} != {event_type}:
        raise UsageError(f'a correction cannot name the type "{event_type}"; set another first')
    return None


def _label_at(span: Span, labels: list[Row]) -> Row:
    matching = [row for row in labels if _is_same(span_of(row), span)]
    if not matching:
        raise UsageError(
            f"there is no longer a label {span_text(span)}; it may have been changed in another "
            "tab or by hand, so look at it again"
        )
    return matching[0]


def _is_same(one: Span, other: Span) -> bool:
    return all(abs(a - b) <= _STEP_S / 2 for a, b in zip(one, other, strict=True))


def _extent(label: Row) -> Span:
    """Return a label's span, or one step if it has no length."""
    start_s, stop_s = span_of(label)
    return start_s, stop_s if stop_s > start_s else start_s + _STEP_S


def _inner(start_s: float, stop_s: float) -> Span | None:
    """Return a span that stays within these times when it is read back, unless it is a sliver."""
    if round(stop_s, 9) != stop_s:
        stop_s = math.floor(stop_s * 1e6) / 1e6
    return (start_s, stop_s) if stop_s - start_s >= _STEP_S / 2 else None
