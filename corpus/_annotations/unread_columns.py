"""Checking whether a column that nothing reads could decide which rows are seizures.

The column's values decide. Its name can only show that a number or a flag is harmless, or turn a
warning into an error.
"""

import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.column_kinds import HALF, MAYBE, UNKNOWN_NOTE, ColumnKind, ColumnValues
from szcorpus._annotations.read_options import EVERY_ROW, ReadOptions
from szcorpus._annotations.windows import are_alike, are_windows
from szcorpus._annotations.words import FLAG_COLUMN, SEIZURE, folded
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._problems import Problem
from szcorpus._text.delimited import column_key

CONFIDENCE_NAMES = re.compile(r"(max|mean|peak|event|sz|seizure)?(score|prob(a|ability)?|conf)")

_HARMLESS_NAMES = re.compile(
    r"|unnamed\d*|duplicated\d+|(row|event|window|detection)?(index|idx|id|number|no|nr)|level\d"
    r"|fold|seed|split|run|session|subject|patient|recording|sex|gender|age|version|threshold"
    r"|ch|channels?|electrodes?|sample|datetime|duration.*"
    r"|.*(std|stdev|variance|entropy|power)|uncertainty|pvalue|reviewed"
)
_LABEL_NAMES = re.compile(
    r"y|y(hat|pred|true).*|pred.*|class.*|label.*|target|output|decision|alarm|detect(ed|ion)"
    rf"|{FLAG_COLUMN.pattern}"
)
_SCORE_NAMES = re.compile(r".*(logit|score|prob|pred|output|margin|decision).*|p(sz|seiz|seizure)")
_BACKGROUND_NAMES = re.compile(r".*(bckg|background|interictal|normal|neg(ative)?|0)|non?[a-z]+")


class Risk(IntEnum):
    NONE = 0
    POSSIBLE = 1
    LIKELY = 2


@dataclass
class RowsAsRead:
    """A table's rows, as they are read without the unread columns."""

    shown: str
    index: NDArray[np.int64]
    onset_s: NDArray[np.float64]
    duration_s: NDArray[np.float64]
    is_seizure: NDArray[np.bool_]
    type_name: str | None
    """The column that gave `is_seizure`; without one, all rows are seizures."""
    is_harmless: NDArray[np.bool_] | bool = False
    """The rows of a harmless type other than background, which a note may contradict."""

    @cached_property
    def are_windows(self) -> bool:
        """Return whether the rows are windows. A sample of windows shows in its background rows."""
        has_alike_background = are_alike(self.duration_s[~self.is_seizure])
        # A seizure-free recording's one row of background starts at 0.
        if has_alike_background and self.are_alike and self.onset_s[~self.is_seizure].any():
            return True
        return are_windows(self.index, self.onset_s, self.duration_s)

    @cached_property
    def are_alike(self) -> bool:
        return are_alike(self.duration_s)

    def goes_up_and_down(self, values: NDArray[np.float64]) -> bool:
        """Return whether the values rise and fall within a recording, unlike a counter or clock."""
        order = np.lexsort((self.onset_s, self.index))
        steps = np.diff(values[order])[np.diff(self.index[order]) == 0]
        return bool((steps > 0).any() and (steps < 0).any())

    def separates(self, values: NDArray[np.float64]) -> bool:
        """Return whether some threshold on the values gives the seizures as they are read."""
        is_stated = ~np.isnan(values)
        seizures = values[is_stated & self.is_seizure]
        others = values[is_stated & ~self.is_seizure]
        return bool(len(seizures) and len(others) and seizures.min() > others.max())


def check_unread_columns(
    columns: Iterable[ColumnValues],
    rows: RowsAsRead,
    options: ReadOptions,
    problems: list[Problem],
) -> NDArray[np.bool_]:
    """Refuse a table with a column that probably decides, and report each one that might.

    Ingest refuses nothing. For it, return the seizure rows that such a column denies.
    """
    is_denied = np.zeros(len(rows.index), bool)
    if options.ingest_meanings:  # an experiment's events have many numbers, and none is a score
        columns = [one for one in columns if one.kind == ColumnKind.TYPES or _is_label(one.name)]
    risks = [(column, _risk(column, rows)) for column in columns]
    risks.sort(key=lambda pair: is_unlikely(pair[0]))
    likely = [column for column, risk in risks if risk == Risk.LIKELY]
    if likely and not options.ingest_meanings:
        raise SzcorpusError(_advice(likely, rows, options))
    for column in (column for column, risk in risks if risk):
        is_denied |= bool(options.ingest_meanings) & rows.is_seizure & (column.values == 0)
        outcome = f'took "{rows.type_name}"' if rows.type_name else "took every row for a seizure"
        quote = f'"{column.name[:40]}"'
        caveat = f"its column {quote} may say which rows are seizures, and was not read"
        message = _advice([column], rows, options)
        problems.append(Problem("unread-column", message, outcome, caveat, quote=quote))
    return is_denied


def _is_label(name: str) -> bool:
    return bool(_LABEL_NAMES.fullmatch(column_key(name)) or SEIZURE.fullmatch(folded(name)))


def is_unlikely(column: ColumnValues) -> bool:
    """Return whether this is probably not the column to choose, so that advice lists it last."""
    key = column_key(column.name)
    is_noise = column.kind == ColumnKind.OTHER and not _SCORE_NAMES.fullmatch(key)
    return is_noise or bool(_BACKGROUND_NAMES.fullmatch(key))


def could_decide(column: ColumnValues) -> bool:
    return not (is_unlikely(column) or _HARMLESS_NAMES.fullmatch(column_key(column.name)))


def _advice(columns: Sequence[ColumnValues], rows: RowsAsRead, options: ReadOptions) -> str:
    detail = first_few(f'"{column.name}" holds {column.kind.value}' for column in columns)
    choose = f"{options.flag} {shlex.quote(columns[0].name)}"
    if rows.type_name:
        return (
            f'{rows.shown}: the column {detail} that disagree with "{rows.type_name}"; choose '
            f"the one that says which rows are seizures: {choose} or "
            f"{options.flag} {shlex.quote(rows.type_name)}"
        )
    return (
        f"{rows.shown}: the column {detail}; if that says which rows are seizures, pass {choose} "
        f"({options.flag} {EVERY_ROW} takes every row)"
    )


def _risk(column: ColumnValues, rows: RowsAsRead) -> Risk:
    key = column_key(column.name)
    if np.isnan(column.values).all():  # as from a model that has diverged, beside the truth
        is_failed_prediction = _SCORE_NAMES.fullmatch(key) and rows.type_name and rows.are_windows
        return Risk.POSSIBLE if is_failed_prediction else Risk.NONE
    if column.kind == ColumnKind.TYPES:
        return _risk_of_types(column.values, rows)
    if _HARMLESS_NAMES.fullmatch(key):
        return Risk.NONE
    if column.kind == ColumnKind.VECTORS:
        return Risk.LIKELY if rows.are_windows else Risk.NONE
    if key == "value" and rows.type_name and not rows.are_windows:  # BIDS's code for the type
        return Risk.NONE
    if key == "confidence":  # it can be low in a row that is meant as a seizure
        if rows.are_windows:
            is_doubtful = bool(_risk_of_probabilities(column.values, rows, HALF))
        else:
            is_low = bool(np.nanmedian(column.values) < 0.25)
            is_doubtful = is_low and rows.are_alike and not rows.type_name
        return Risk.POSSIBLE if is_doubtful else Risk.NONE
    if column.kind == ColumnKind.FLAGS:
        return _risk_of_flags(column.values, rows, _is_label(column.name))
    if column.kind == ColumnKind.PROBABILITIES:
        # Beside windows of both classes, the type may be the truth and this an always-on model.
        may_be_prediction = rows.are_windows and not key.endswith("conf")
        is_high_in_background = (column.values[~rows.is_seizure] >= HALF).any()
        if may_be_prediction and is_high_in_background and not rows.separates(column.values):
            return Risk.LIKELY
        is_confidence = CONFIDENCE_NAMES.fullmatch(key) and not rows.are_windows
        return _risk_of_probabilities(column.values, rows, 0.1 if is_confidence else HALF)
    return _risk_of_others(column.values, rows, bool(_SCORE_NAMES.fullmatch(key)))


def _risk_of_others(values: NDArray[np.float64], rows: RowsAsRead, is_score: bool) -> Risk:
    if not (rows.are_windows or (rows.are_alike and is_score and np.nanmin(values) < 0)):
        return Risk.NONE
    may_be_prediction = is_score and rows.are_windows and not rows.is_seizure.all()
    if not (may_be_prediction or rows.goes_up_and_down(values)) or rows.separates(values):
        return Risk.NONE
    return Risk.LIKELY if is_score and rows.are_windows else Risk.POSSIBLE


def _risk_of_types(values: NDArray[np.float64], rows: RowsAsRead) -> Risk:
    says_seizure = values == 1
    says_none = values == 0
    if (says_seizure & ~rows.is_seizure).any() or (says_none & rows.is_seizure).any():
        return Risk.LIKELY
    is_unexplained = (values == UNKNOWN_NOTE) & rows.is_harmless
    if (((values == MAYBE) & ~rows.is_seizure) | is_unexplained).any():
        return Risk.POSSIBLE
    if not says_seizure.any() or (says_seizure == rows.is_seizure).all():
        return Risk.NONE
    if rows.are_windows:
        return Risk.LIKELY
    return Risk.NONE if rows.type_name else Risk.POSSIBLE


def _risk_of_flags(values: NDArray[np.float64], rows: RowsAsRead, has_label_name: bool) -> Risk:
    is_set = values == 1
    if (is_set == rows.is_seizure).all():
        return Risk.NONE
    if has_label_name:
        return Risk.LIKELY
    if is_set.all() or not is_set.any():
        return Risk.POSSIBLE if rows.are_windows else Risk.NONE
    return Risk.LIKELY if rows.are_windows else Risk.POSSIBLE


def _risk_of_probabilities(values: NDArray[np.float64], rows: RowsAsRead, least: float) -> Risk:
    """Rate a column of probabilities. If all are above a half, they are just confidences."""
    lowest = np.nanmin(values)
    is_constant = lowest == np.nanmax(values)
    if lowest >= HALF or rows.separates(values) or (is_constant and not rows.are_windows):
        return Risk.NONE
    if not np.where(rows.is_seizure, values < least, values >= HALF).any():
        return Risk.NONE
    return Risk.LIKELY if rows.are_windows else Risk.POSSIBLE
