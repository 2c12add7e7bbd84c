"""The rows of a file that labels one recording, whichever form it has."""

import re

import numpy as np

from szcorpus._annotations import left_over, nedc, tse, tsv
from szcorpus._annotations.clean import EventTuples, parse_clean
from szcorpus._annotations.events import BACKGROUND, UNLABELLED, EventFile
from szcorpus._annotations.reading import Reading
from szcorpus._annotations.tables import fields as table_fields
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._problems import Problem
from szcorpus._text.delimited import Field, TextTable, find_header

_NEDC = re.compile(r"start.?time", re.IGNORECASE)


def parse_file(
    text: str, path: str, reading: Reading, problems: list[Problem]
) -> tuple[float | None, EventTuples]:
    """The recording's duration, if the file gives it, and the rows."""
    if reading.type_column is None and (clean := parse_clean(text)):
        return clean
    lines = text.split("\n", 30)[:30]

    def has_header(fields: tuple[Field, ...]) -> bool:
        return any(find_header(line, fields) for line in lines)

    is_tsv = has_header(tsv.FIELDS)
    if not is_tsv and tse.is_tse(text, path):
        reading.refuse_columns(path)
        parsed = tse.parse_tse(text, path, problems)
        # A detector's last row need not reach the end.
        return parsed.duration_s if reading.is_reference else None, _rows(parsed)
    is_standard = is_tsv or has_header(nedc.FIELDS) or path.endswith((".csv_bi", "_events.tsv"))
    if reading.type_column is not None or (not is_standard and has_header(table_fields.FIELDS)):
        return _as_table(text, path, reading, problems)
    if not is_tsv and (path.lower().endswith(".csv_bi") or _NEDC.search(text, 0, 2000)):
        text_table = TextTable(text, path, nedc.FIELDS)
        parsed = nedc.read_nedc(text_table, problems)
        type_field = nedc.LABEL
    else:
        text_table = TextTable(text, path, tsv.FIELDS)
        parsed = tsv.read_tsv(text_table, reading.types, problems)
        type_field = tsv.TYPE
    _judge_left_over(text_table, parsed, type_field, reading, problems)
    return parsed.duration_s, _rows(parsed)


def _rows(parsed: EventFile) -> EventTuples:
    return [event[:4] for event in parsed.events]


def _judge_left_over(
    text_table: TextTable,
    parsed: EventFile,
    type_field: Field,
    reading: Reading,
    problems: list[Problem],
) -> None:
    columns = [
        left_over.of_cells(name, cells, reading.types)
        for name, cells in text_table.left_over()
        if name != "dateTime" and set(cells) - {"n/a", ""}
    ]
    if not columns:
        return
    rows = left_over.RowsAsRead(
        np.zeros(len(parsed.events), np.int64),
        np.array([event.onset_s for event in parsed.events]),
        np.array([event.duration_s for event in parsed.events]),
        np.array([bool(reading.types.is_seizure(event.event_type)) for event in parsed.events]),
        text_table.header.cells[text_table.header.columns[type_field]],
    )
    left_over.judge(columns, rows, text_table.shown, reading, problems)


def _as_table(
    text: str, path: str, reading: Reading, problems: list[Problem]
) -> tuple[float | None, EventTuples]:
    from szcorpus._annotations.tables.table import open_text_table

    side = open_text_table(text, path, reading, problems)
    if len(side.names) > 1:
        raise SzcorpusError(
            f"{path}: it has rows of several recordings ({first_few(side.names, 2)}), and a file "
            "in a folder or a list is for one; give the table itself"
        )
    content = side.read([0])
    rows: EventTuples = []
    kinds = {"sz": content.seizures, UNLABELLED: content.unlabelled}
    if content.negatives and (content.types[BACKGROUND] or not content.types):
        kinds[BACKGROUND] = content.negatives
    for kind, events in kinds.items():
        columns = (events.onset_s.tolist(), events.duration_s.tolist(), events.confidence.tolist())
        rows += (
            (onset, length, kind, rated) for onset, length, rated in zip(*columns, strict=True)
        )
    for kind, count in content.types.items():  # so that unknown ones are counted
        if not tsv.is_scored(kind, reading.types) and kind not in kinds:
            rows += [(0, 0, kind, None)] * count
    if stated := [length for length in content.durations.tolist() if length >= 0]:
        return stated[0], rows or [(0, 0, BACKGROUND, None)]
    return nedc.stated_duration(TextTable(text, path, table_fields.FIELDS)), rows
