"""Probabilities from a table of windows that is too large to read at once.

Each part goes through the usual reader of tables, so the same columns are used and checked.
"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from szcorpus._annotations.annotation_set import (
    AnnotationContent,
    AnnotationSet,
    EventArrays,
    is_frame,
)
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.tables import fields as f
from szcorpus._annotations.tables.cells import frame_cells
from szcorpus._annotations.tables.names import RecordingNames
from szcorpus._annotations.tables.rows import TableRows
from szcorpus._annotations.tables.table import as_frame
from szcorpus._annotations.windows import are_alike, are_windows
from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problem, Problems
from szcorpus.queries._events import table_parts
from szcorpus.queries._events.comparison import Reference, check_rate
from szcorpus.queries._events.hypothesis import RunOutput, read_hypothesis, tested_seconds
from szcorpus.queries._events.pairing import match_names
from szcorpus.queries._events.pieces import find_pieces
from szcorpus.queries._events.windows import recording_traces, report_left_out, seconds_left_out
from szcorpus.queries._traces.trace import Trace


def read_many_windows(
    source: Any, reference: Reference, options: ReadOptions, tolerance: float, problems: Problems
) -> RunOutput | None:
    """Return None for a small table, and for any source that is not plain windows."""
    shown = os.fspath(source) if isinstance(source, str | os.PathLike) else options.role
    try:
        scan = _large_scan(source, shown)
        read = None if scan is None else _read_parts(scan, shown, options)
    except pl.exceptions.PolarsError:  # the usual reader takes untidy files, or says what is wrong
        return None
    if read is None:
        return None
    side, windows = read
    if find_pieces(side, reference, tolerance):
        return None
    check_rate(options.rate, side)

    tested_s = tested_seconds(reference)
    left_out_s = np.zeros(len(tested_s))
    traces: list[Trace] = []
    causal = options.causal
    matches = match_names(reference.side, side).tolist()
    for recording, entry in sorted((one, entry) for entry, one in enumerate(matches) if one >= 0):
        onset_s, length_s, values, _ = windows[entry]
        events = EventArrays.of(np.zeros(len(values)), onset_s, length_s, values)
        duration_s = reference.content.durations[recording]
        if not (np.diff(onset_s) > 0).all() or onset_s[0] < -1 or onset_s[-1] >= duration_s + 1:
            return None
        traces += recording_traces(reference.side.names[recording], duration_s, events, causal)
        [left_out_s[recording]] = seconds_left_out(
            events, EventArrays.from_rows(), tested_s[[recording]]
        )
    hypothesis = read_hypothesis(reference, side, options, tolerance, problems)
    report_left_out(shown, left_out_s, tested_s[hypothesis.answered].sum(), problems)
    return RunOutput(hypothesis, traces, has_events=False)


def _large_scan(source: Any, shown: str) -> pl.LazyFrame | None:
    scan = None
    if isinstance(source, str | os.PathLike):
        scan = table_parts.scan_file(Path(source), table_parts.head_of(Path(source)))
    elif is_frame(source):
        scan = source if isinstance(source, pl.LazyFrame) else as_frame(source, shown).lazy()
    if scan is None or scan.select(pl.len()).collect().item() <= table_parts.ROWS_AT_ONCE:
        return None
    return scan


def _read_parts(
    scan: pl.LazyFrame, shown: str, options: ReadOptions
) -> tuple[AnnotationSet, table_parts.GroupedWindows] | None:
    """Return the recordings without events, and the windows by each one's index among them."""
    windows = table_parts.GroupedWindows()
    entries: dict[str, int] = {}
    first_rows = []
    problems: dict[str, Problem] = {}
    column = options.type_column
    for first, part in table_parts.parts_of(scan):
        found: list[Problem] = []
        if len(part) < table_parts.ROWS_AT_ONCE:  # too few rows may not show that they are windows
            options = replace(options, type_column=column)
        try:
            names = RecordingNames(frame_cells(part, shown, first))
            rows = TableRows(names, options, found)
        except SzcorpusError:
            if first:
                raise
            return None  # it may be text that only the usual reader takes
        if not _has_plain_windows(rows, is_first=not first):
            return None
        column = rows.types.name
        problems = {problem.code: problem for problem in reversed(found)} | problems
        starts = np.unique(names.index, return_index=True)[1]
        new = part[starts[[name not in entries for name in names.names]]]
        first_rows.append(pl.DataFrame(new.to_dict(as_series=False), new.schema))  # frees the part
        numbers = np.array([entries.setdefault(name, len(entries)) for name in names.names])
        events = rows.arrays
        columns = (events.onset_s, events.duration_s, events.confidence, np.arange(len(part)))
        windows.add(numbers[names.index], columns)

    names = RecordingNames(frame_cells(pl.concat(first_rows), shown))
    if names.names != list(entries):
        return None
    content = AnnotationContent(EventArrays.from_rows(), np.full(len(entries), np.nan))
    content.problems = list(problems.values())
    side = AnnotationSet(shown, "detections", names.names, read=lambda _: content)
    names.describe(side)
    return side, windows


def _has_plain_windows(rows: TableRows, is_first: bool) -> bool:
    events = rows.arrays
    if rows.types.probabilities is None or f.RECORDING_LENGTH in rows.cells:
        return False
    if not (np.isfinite(events.stop_s) & (events.duration_s >= 0)).all():
        return False
    lengths_s = events.duration_s
    return (
        not is_first or are_alike(lengths_s) or are_windows(events.index, events.onset_s, lengths_s)
    )
