"""Events as the text of a SzCORE TSV or an NEDC `.csv_bi`."""

import re
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from szcorpus._annotations.events import BACKGROUND, UNLABELLED, Event, Types

COLUMNS = (
    "onset",
    "duration",
    "eventType",
    "confidence",
    "channels",
    "dateTime",
    "recordingDuration",
)


def decimal(value: float) -> str:
    """Format a number with two decimals, or with more if reading it back needs them."""
    text = f"{value + 0.0:.2f}"
    return text if float(text) == value else f"{Decimal(repr(value)):f}"


def cell(text: str | None) -> str:
    """Return text that stays in one cell, and that a spreadsheet does not read as a formula."""
    text = re.sub(r'[\s"]+', " ", text or "").strip()
    if not text:
        return "n/a"
    return f"'{text}" if text[0] in "=+-@" else text


def tsv_text(
    events: Sequence[Event], start: datetime | None, duration_s: float, *, trial_type: bool = False
) -> str:
    """Format events as a TSV. `trial_type` repeats the type in the column that MNE-BIDS reads."""
    lines = ["\t".join((*COLUMNS, "trial_type") if trial_type else COLUMNS)]
    tail = [f"{start:%Y-%m-%d %H:%M:%S}" if start else "n/a", decimal(duration_s)]
    for event in events or [Event(0, duration_s, BACKGROUND)]:
        kind = cell(event.event_type)
        confidence = "n/a" if event.confidence is None else decimal(event.confidence)
        row = [decimal(event.onset_s), decimal(event.duration_s), kind, confidence]
        row += [cell(event.channels), *tail]
        if trial_type:
            row.append(kind)
        lines.append("\t".join(row))
    return "\n".join(lines) + "\n"


def csv_bi_text(events: Sequence[Event], name: str, duration_s: float) -> str:
    """Format events for NEDC eval, which needs rows that cover the recording without overlap."""
    rows: list[tuple[float, float, str, float]] = []
    for event in sorted(events, key=lambda event: event[:2]):
        if not (event.event_type == UNLABELLED or Types().is_seizure(event.event_type)):
            continue
        label = UNLABELLED if event.event_type == UNLABELLED else "seiz"
        covered = rows[-1][1] if rows else 0
        start = round(event.onset_s, 4)
        stop = round(min(event.onset_s + event.duration_s, duration_s), 4)
        if stop > max(start, covered):
            if start > covered:
                rows.append((covered, start, BACKGROUND, 1))
            confidence = 1 if event.confidence is None else event.confidence
            rows.append((max(start, covered), stop, label, confidence))
    if (covered := rows[-1][1] if rows else 0) < round(duration_s, 4):
        rows.append((covered, duration_s, BACKGROUND, 1))
    lines = nedc_header(name, duration_s)
    for start, stop, label, confidence in rows:
        lines.append(f"TERM,{start:.4f},{stop:.4f},{label},{confidence:.4f}")
    return "\n".join(lines) + "\n"


def nedc_header(name: str, duration_s: float) -> list[str]:
    return [
        "# version = csv_v1.0.0",
        f"# bname = {name}",
        f"# duration = {duration_s:.4f} secs",
        "# montage_file = nedc_eas_default_montage.txt",
        "#",
        "channel,start_time,stop_time,label,confidence",
    ]
