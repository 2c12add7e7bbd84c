"""Finding a table that holds several outputs for the same time, as of two models."""

import re

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import EventArrays, on_shared_timeline
from szcorpus._annotations.column_kinds import ColumnValues
from szcorpus._annotations.tables.cells import Cells
from szcorpus._annotations.tsv import CHANNELS
from szcorpus._problems import Problem
from szcorpus._text.delimited import column_key

_CHANNEL_NAMES = re.compile(r"ch(name|idx|index)?|.*(chan|electrode|lead|deriv|pair|side|hemi).*")
_MOST_ANSWERS = 20


def check_several_outputs(
    cells: Cells,
    rows: EventArrays,
    negatives: EventArrays | None,
    spare: list[ColumnValues],
    is_seizure: NDArray[np.bool_],
    problems: list[Problem],
) -> None:
    """Report several outputs in one table. Rows for each channel count as one output."""
    names = [column_key(column.name) for column in spare]
    if any(map(_CHANNEL_NAMES.fullmatch, names)) or _has_several_channels(cells):
        return
    seizures = rows.where(is_seizure)
    detail = None
    quote = ""
    if negatives and _share_a_span(negatives, seizures):
        detail = "it has rows for the same window that disagree"
    elif spare and (column := _column_of_outputs(seizures, spare, is_seizure)):
        quote = f'"{column.name[:40]}"'
        detail = f"its column {quote} may tell several outputs apart"
    if detail:
        message = f"{cells.shown}: {detail}; give the rows of one output"
        outcome = "scored every seizure among them"
        problems.append(Problem("several-outputs", message, outcome, detail, quote=quote))


def _has_several_channels(cells: Cells) -> bool:
    return CHANNELS in cells and cells.series[cells.places[CHANNELS]].n_unique() > 1


def _starts(events: EventArrays) -> NDArray[np.float64]:
    return on_shared_timeline(events.index, events.onset_s)


def _share_a_span(negatives: EventArrays, seizures: EventArrays) -> bool:
    yes, no = (_starts(events) + 1j * events.duration_s for events in (seizures, negatives))
    return bool(np.isin(yes, no).any())


def _column_of_outputs(
    seizures: EventArrays, spare: list[ColumnValues], is_seizure: NDArray[np.bool_]
) -> ColumnValues | None:
    """Return a column with few values, such that events overlap only where its values differ."""
    starts = _starts(seizures)
    order = np.argsort(starts, kind="stable")
    overlaps = starts[order][1:] < (starts + seizures.duration_s)[order][:-1] - 0.02
    if overlaps.sum() < max(2, 0.1 * len(overlaps)):
        return None
    for column in spare:
        values = column.values[is_seizure][order]
        is_few = len(np.unique(values)) <= min(_MOST_ANSWERS, len(values) / 2)
        if is_few and np.isfinite(values).all() and (np.diff(values)[overlaps] != 0).all():
            return column
    return None
