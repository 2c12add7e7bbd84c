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
    """Two decimals, or as many as it takes to read back the very same number."""
    text = f"{value + 0.0:.2f}"
    return text if float(text) == value else f"{Decimal(repr(value)):f}"


def cell(text: str | None) -> str:
    """Text that stays one cell, and stays text in a spreadsheet."""
    text = re.sub(r'[\s"]+', " ", text or "").strip()
    if not text:
        return "n/a"
    return f"'{text}" if text[0] in "=+-@" else text


def tsv_text(
    events: Sequence[Event], start: datetime | None, duration_s: float, *, trial_type: bool = False
) -> str:
    """MNE-BIDS names events from a column `trial_type`, which repeats the type."""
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
    """NEDC eval wants rows that do not overlap and that cover the whole recording."""
    rows: list[tuple[float, float, str, float]] = []
    for event in sorted(events, key=lambda event: event[:2]):
        if not (event.event_type == UNLABELLED or Types().is_seizure(event.event_type)):
            continue
        label = UNLABELLED if event.event_type == UNLABELLED else "seiz"
        reach = rows[-1][1] if rows else 0
        start = round(event.onset_s, 4)
        stop = round(min(event.onset_s + event.duration_s, duration_s), 4)
        if stop > max(start, reach):
            if start > reach:
                rows.append((reach, start, BACKGROUND, 1))
            confidence = 1 if event.confidence is None else event.confidence
            rows.append((max(start, reach), stop, label, confidence))
    if (reach := rows[-1][1] if rows else 0) < round(duration_s, 4):
        rows.append((reach, duration_s, BACKGROUND, 1))
    head = f"# version = csv_v1.0.0\n# bname = {name}\n# duration = {duration_s:.4f} secs\n"
    head += "# montage_file = nedc_eas_default_montage.txt\n#\n"
    head += "channel,start_time,stop_time,label,confidence\n"
    return head + "".join(f"TERM,{a:.4f},{b:.4f},{label},{c:.4f}\n" for a, b, label, c in rows)
