"""Reading a corrections file, and checking each row against the dataset's recordings."""

import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from szcorpus._amend.true_names import TrueNames, with_why
from szcorpus._amend.withdrawn import Withdrawn
from szcorpus._annotations.events import BACKGROUND, UNLABELLED, standard_type
from szcorpus._annotations.vocabulary import TYPES
from szcorpus._errors import counted, first_few, unknown, warn
from szcorpus._text.decoding import normalized, read_text
from szcorpus._text.delimited import Field, TextRow, TextTable, is_comment
from szcorpus._text.writing import Row, unescaped

RECORDING = Field(("recording_id", "recording"))
ACTION = Field(("action",))
ONSET = Field(("onset_s", "onset"))
DURATION = Field(("duration_s", "duration"))
TYPE = Field(("event_type",), required=False)
REMARKS = {name: Field((name,), False) for name in ("author", "date", "reason", "viewed_run")}
FIELDS = (RECORDING, ACTION, ONSET, DURATION, TYPE, *REMARKS.values())

_ACTIONS = {"sz": "seizure", BACKGROUND: "background", UNLABELLED: "unlabelled"}
"""By the event type that `standard_type` makes of the word."""
_ROUNDING_S = 1e-6


def read_corrections(
    path: str | os.PathLike[str],
    durations: Mapping[str, float],
    other_datasets: Mapping[str, bool],
    withdrawn: Withdrawn,
    true_names: TrueNames | None = None,
) -> list[Row]:
    """Return the rows for one dataset, whose recordings have these durations.

    One file may serve several datasets, so rows of the `other_datasets` are left out. That is
    reported, unless their value says that the caller amends them too.
    """
    shown = os.fspath(path)
    table = corrections_table(read_text(Path(path).expanduser(), shown), shown)
    if table is None:
        return []
    rows = corrections_by_line(table, durations, other_datasets, withdrawn, warn, true_names)
    return list(rows.values())


def corrections_table(text: str, shown: str) -> TextTable | None:
    """Return None for a file that has only comments and blank lines."""
    if all(is_comment(line) or not line.strip() for line in text.split("\n")):
        return None
    return TextTable(text, shown, FIELDS)


def corrections_by_line(
    table: TextTable,
    durations: Mapping[str, float],
    other_datasets: Mapping[str, bool],
    withdrawn: Withdrawn,
    report: Callable[[str], None],
    true_names: TrueNames | None = None,
) -> dict[int, Row]:
    """Do the work of `read_corrections`. `report` is told of whatever is left out."""
    shown = table.shown
    if unused := [name for name, cells in table.spare_columns() if any(cells)]:
        known = ", ".join(field.names[0] for field in FIELDS)
        report(f"{shown}: the column {first_few(unused)} is not used; the columns are {known}")
    names = recording_names(durations)
    rows = {}
    withdrawn_lines = []
    true_lines = []
    others = 0
    for row in table:
        name = recording_name(row)
        if true_names and name not in names and true_names.recording(name) != name:
            name = true_names.recording(name)
            true_lines.append(row.line)
        if name in names:
            rows[row.line] = _correction(row, names[name], durations[names[name]])
        elif "/" not in name or name.partition("/")[0] not in other_datasets:
            if not withdrawn.has_recording(name):
                cause = unknown("recording", row.cell(RECORDING), durations)
                raise table.error(row.line, with_why(cause, true_names))
            withdrawn_lines.append(row.line)
        elif not other_datasets[name.partition("/")[0]]:
            others += 1
    if withdrawn_lines:
        lines = first_few(withdrawn_lines)
        report(f"{shown}: left out the rows of withdrawn people; remove them (line {lines})")
    if others:
        report(f"{shown}: left out {counted(others, 'row')} of other datasets; amend those too")
    if true_names and true_names.are_hidden:
        written, rows = rows, {line: _redacted(row, true_names) for line, row in rows.items()}
        changed = [line for line in rows if rows[line] != written[line]]
        has_text = any(row["reason"] for row in rows.values())
        true_names.report(report, shown, true_lines, changed, has_text)
    return rows


def _redacted(row: Row, true_names: TrueNames) -> Row:
    span = (row["recording_id"], row["onset_s"], row["duration_s"])
    texts = {column: row[column] for column in ("author", "reason") if row[column]}
    if row["date"] and true_names.is_named_in(row["date"]):  # the review's own date may stay
        texts["date"] = row["date"]
    return row | {key: true_names.redacted(text, (*span, key)) for key, text in texts.items()}


def recording_name(row: TextRow) -> str:
    return normalized(unescaped(row.cell(RECORDING)))


def recording_names(recording_ids: Collection[str]) -> dict[str, str]:
    """Return each recording by the names that a row may use: with or without its dataset."""
    by_stem = {normalized(name.partition("/")[2]): name for name in recording_ids}
    return by_stem | {normalized(name): name for name in recording_ids}


def _correction(row: TextRow, recording_id: str, length_s: float) -> Row:
    action = _ACTIONS.get(standard_type(row.cell(ACTION)))
    if action is None:
        raise row.error(ACTION, "seizure, background or unlabelled")
    onset_s = row.number(ONSET)
    duration_s = row.number(DURATION, "the length in seconds (for example 45.0)")
    if not 0 <= onset_s < length_s:
        raise row.error(ONSET, f"a time within {recording_id}, which lasts {length_s:.10g} s")
    if duration_s < _ROUNDING_S:
        raise row.error(DURATION, "a length above 0 s")
    if onset_s + duration_s > length_s + _ROUNDING_S:
        left = f"at most {length_s - onset_s:.10g}, as {recording_id} lasts {length_s:.10g} s"
        raise row.error(DURATION, left)
    return {
        "recording_id": recording_id,
        "action": action,
        "onset_s": onset_s,
        "duration_s": duration_s,
        "event_type": _event_type(row, action),
        **{name: unescaped(row.cell(field)) or None for name, field in REMARKS.items()},
    }


def _event_type(row: TextRow, action: str) -> str | None:
    if (text := row.text(TYPE)) is None:
        return None
    event_type = standard_type(text)
    if action != "seizure":
        if _ACTIONS.get(event_type) != action:
            raise row.error(TYPE, f"an empty cell, since the action is {action}")
        return None
    if event_type not in TYPES:
        raise row.error(TYPE, "a seizure type of SzCORE, such as sz, sz_foc or sz_gen")
    return event_type
