"""Reading a file that labels one recording. Ingest and scoring share this reader."""

import math
import re
from itertools import compress

import numpy as np

from szcorpus._annotations import nedc, tsv, unread_columns
from szcorpus._annotations.column_kinds import cell_column
from szcorpus._annotations.events import EventFile, EventTuples
from szcorpus._annotations.fast_path import parse_standard
from szcorpus._annotations.meanings import SEIZURE_MEANINGS, Meaning
from szcorpus._annotations.pairing import scored_rows
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.tables import fields as table_fields
from szcorpus._problems import Problem
from szcorpus._text.delimited import TextTable, header_in

_NEDC = re.compile(r"start.?time", re.IGNORECASE)


def parse_file(
    text: str, path: str, options: ReadOptions, problems: list[Problem]
) -> tuple[float | None, EventTuples]:
    """Return the recording's duration, if the file gives it, and the rows as scoring takes them."""
    if options.type_column is None and (clean := parse_standard(text)):
        return clean[0], scored_rows(clean[1], options, path, problems)
    parsed = read_events(text, path, options, problems)
    return parsed.duration_s, scored_rows(parsed.events, options, path, problems)


def read_events(text: str, path: str, options: ReadOptions, problems: list[Problem]) -> EventFile:
    """Read SzCORE's or BIDS's TSV, NEDC's CSV or TSE, or any table with times and types."""
    header = header_in(text, tsv.FIELDS)
    is_tsv = tsv.is_standard(header)
    if not is_tsv and nedc.is_tse(text, path):
        options.refuse_columns(path)
        parsed = nedc.parse_tse(text, path, problems)
        # A detector's last row need not reach the end.
        return parsed if options.is_reference else parsed._replace(duration_s=None)
    is_nedc = not is_tsv and (path.lower().endswith(".csv_bi") or header_in(text, nedc.FIELDS))
    is_bids = header if options.ingest_meanings else path.endswith("_events.tsv")
    is_table = not (is_tsv or is_nedc or is_bids) and header_in(text, table_fields.FIELDS)
    if options.type_column is not None or is_table:
        from szcorpus._annotations.tables.table import table_events

        return table_events(text, path, options, problems)
    if is_nedc or (not is_tsv and _NEDC.search(text, 0, 2000)):
        table = TextTable(text, path, nedc.FIELDS)
        parsed = nedc.read_nedc(table, problems)
    else:
        table = TextTable(text, path, tsv.FIELDS)
        parsed = tsv.read_tsv(table, options, problems)
    return _without_denied_rows(parsed, table, options, problems)


def _without_denied_rows(
    parsed: EventFile, table: TextTable, options: ReadOptions, problems: list[Problem]
) -> EventFile:
    """Return the file without the seizures that a column beside its types denies."""
    spare = list(table.spare_columns())
    if table.has(tsv.TYPE) and table.has(tsv.VALUE):
        spare.append((table.name(tsv.VALUE), [row.cell(tsv.VALUE) for row in table]))
    columns = [
        cell_column(name, cells, options)
        for name, cells in spare
        if name != "dateTime" and set(cells) - {"n/a", ""}
    ]
    if not columns:
        return parsed
    senses = [options.meanings.of(event.event_type, is_type=True) for event in parsed.events]
    rows = unread_columns.RowsAsRead(
        table.shown,
        np.zeros(len(parsed.events), np.int64),
        np.array([0 if math.isnan(event.onset_s) else event.onset_s for event in parsed.events]),
        np.array([event.duration_s for event in parsed.events]),
        np.array([sense.meaning in SEIZURE_MEANINGS for sense in senses]),
        parsed.column,
        np.array([sense.meaning == Meaning.IGNORE for sense in senses]),
    )
    is_denied = unread_columns.check_unread_columns(columns, rows, options, problems)
    return parsed._replace(events=list(compress(parsed.events, ~is_denied)))
