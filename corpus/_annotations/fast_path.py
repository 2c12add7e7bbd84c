"""A fast reader for annotation files that follow their standard exactly.

One pattern checks and splits a whole file, several times faster than reading it cell by cell. Any
other file goes to the general reader, which also produces all error messages.
"""

import re
from functools import lru_cache

from szcorpus._annotations import nedc, tsv
from szcorpus._annotations.events import EventTuples, between
from szcorpus._text.delimited import find_header

_NUMBER = r"\d{1,9}(?:\.\d+)?"
_TYPE = r"[a-mo-z][\w-]*"  # a type that starts with n might be n/a, nan, none or null
_CAPTURED = {
    tsv.ONSET: ("onset", _NUMBER),
    tsv.DURATION: ("duration", _NUMBER),
    tsv.TYPE: ("type", _TYPE),
    tsv.CONFIDENCE: ("confidence", rf"{_NUMBER}|n/a|"),
    tsv.RECORDING_DURATION: ("length", _NUMBER),
}
_NEDC_HEAD = re.compile(
    rf"(?:#(?! *duration).*\n)*# duration = ({_NUMBER}) secs\n(?:#.*\n)*"
    + ",".join(field.names[0] for field in nedc.FIELDS)
    + r"\n",
    re.ASCII,
)
_NEDC_ROW = re.compile(rf"(?m)^TERM,({_NUMBER}),({_NUMBER}),({_TYPE}),({_NUMBER})$", re.ASCII)


def parse_standard(text: str) -> tuple[float | None, EventTuples] | None:
    """Return the recording's duration and the rows, or None if the general reader is needed."""
    text = text.rstrip("\n") + "\n"
    return _parse_nedc(text) if text.startswith("#") else _parse_tsv(text)


def _parse_tsv(text: str) -> tuple[float | None, EventTuples] | None:
    start = text.index("\n") + 1
    if (compiled := _row_pattern(text[: start - 1])) is None:
        return None
    pattern, (onset, duration, kind, confidence, length) = compiled
    matches = pattern.findall(text, start)
    if len(matches) != text.count("\n", start):
        return None
    if len(matches) > 1 and len({row[length] for row in matches}) > 1:
        return None
    rows: EventTuples = [
        (
            float(row[onset]),
            float(row[duration]),
            row[kind],
            float(row[confidence]) if row[confidence] not in ("", "n/a") else None,
        )
        for row in matches
    ]
    stated = matches[0][length] if matches else ""
    return float(stated) if stated else None, rows


@lru_cache(maxsize=64)
def _row_pattern(line: str) -> tuple[re.Pattern[str], list[int]] | None:
    header = find_header(line, tsv.FIELDS)
    if not (header and tsv.is_standard(header) and header.is_distinct):
        return None
    if header.delimiter != "\t" or '"' in line:
        return None
    cells = []
    absent = ""
    for place, name in enumerate(header.cells):
        if place == header.columns.get(tsv.CHANNELS) or name == "dateTime":
            cells.append(r'[^\t\n"#]*')
        else:  # any other value in an unread column needs the general reader's checks
            cells.append("(?:n/a|(?P=type))" if place > header.columns[tsv.TYPE] else "n/a")
    for field, (name, pattern) in _CAPTURED.items():
        if field in header.columns:
            cells[header.columns[field]] = f"(?P<{name}>{pattern})"
        else:
            absent += f"(?P<{name}>)"
    row = re.compile("(?m)^" + "\t".join(cells) + absent + "$", re.ASCII)
    return row, [row.groupindex[name] - 1 for name, _ in _CAPTURED.values()]


def _parse_nedc(text: str) -> tuple[float | None, EventTuples] | None:
    if (head := _NEDC_HEAD.match(text)) is None:
        return None
    matches = _NEDC_ROW.findall(text, head.end())
    rows: EventTuples = [
        (float(start), between(float(start), float(stop)), label, float(confidence))
        for start, stop, label, confidence in matches
    ]
    is_complete = len(matches) == text.count("\n", head.end()) and all(row[1] >= 0 for row in rows)
    return (float(head[1]), rows) if is_complete else None
