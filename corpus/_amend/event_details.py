"""Keeping a recording's labels by channel and its events' attributes in step with corrections.

| Action | Rows by channel | Attributes |
|---|---|---|
| seizure | Stay only inside it, and take its type if that changes | Move to its onset |
| background, unlabelled | Are cut away where it overlaps | Go to each part that remains |

Time that a correction adds to a seizure has no rows, so its channels are unknown. Of several
seizures that one replaces, it keeps the attributes that they all share.
"""

from collections.abc import Sequence

from szcorpus._amend.painting import SeizureChange, as_event, span_of
from szcorpus._spans import Span, outside
from szcorpus._text.writing import Row


def corrected_channels(rows: list[Row], changes: Sequence[SeizureChange]) -> list[Row]:
    """Return the rows of `channel_annotations` after these changes."""
    if not (rows and changes):
        return rows
    for change in changes:
        if not change.removed:
            continue
        if change.correction["action"] != "seizure":
            rows = _without(rows, [change.span])
            continue
        lost = [part for old in change.removed for part in outside(span_of(old), [change.span])]
        rows = _without(rows, lost)
        new_type = change.correction["event_type"]
        if new_type and any(old["event_type"] != new_type for old in change.removed):
            start_s, stop_s = change.span
            rows = [
                row | {"event_type": new_type} if start_s <= row["onset_s"] < stop_s else row
                for row in rows
            ]
    return sorted(rows, key=lambda row: (row["onset_s"], row["channel"]))


def _without(rows: list[Row], spans: list[Span]) -> list[Row]:
    kept: list[Row] = []
    for row in rows:
        span = span_of(row)
        kept += (row if part == span else row | as_event(part) for part in outside(span, spans))
    return kept


def corrected_attributes(rows: list[Row], changes: Sequence[SeizureChange]) -> list[Row]:
    """Return the rows of `event_attributes` after these changes."""
    if not (rows and changes):
        return rows
    by_onset: dict[float, list[tuple[str, str]]] = {}
    for row in rows:
        by_onset.setdefault(row["onset_s"], []).append((row["name"], row["value"]))
    for change in changes:
        moved = {new["onset_s"]: _inherited(new, change, by_onset) for new in change.added}
        for old in change.removed:
            if old["onset_s"] not in change.other_onsets:
                by_onset.pop(old["onset_s"], None)
        for onset_s, pairs in moved.items():
            # What is there may belong to an event that is no seizure.
            kept = by_onset.get(onset_s, []) if onset_s in change.other_onsets else []
            by_onset[onset_s] = list(dict.fromkeys(kept + pairs))
    return [
        rows[0] | {"onset_s": onset_s, "name": name, "value": value}
        for onset_s in sorted(by_onset)
        for name, value in by_onset[onset_s]
    ]


def _inherited(
    new: Row, change: SeizureChange, by_onset: dict[float, list[tuple[str, str]]]
) -> list[tuple[str, str]]:
    """Return the attributes of the seizures that a new one comes from."""
    if change.correction["action"] == "seizure":
        each = [by_onset.get(old["onset_s"], []) for old in change.removed]
        return [pair for pair in next(iter(each), []) if all(pair in pairs for pairs in each)]
    return [
        pair
        for old in change.removed
        if any(start_s == new["onset_s"] for start_s, _ in outside(span_of(old), [change.span]))
        for pair in by_onset.get(old["onset_s"], [])
    ]
