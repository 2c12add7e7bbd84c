"""Finding the span of a split in which each row of a training loop's table lies."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import RecordingSet
from szcorpus._annotations.column_kinds import ROUNDING
from szcorpus._errors import counted, ranges_text, warn
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._store.roles import datasets_of
from szcorpus.queries._events.fold_table import (
    ROLES,
    TEST,
    TRAIN,
    VALIDATION,
    FoldPart,
    FoldTable,
    FoldTableError,
    role_codes,
)
from szcorpus.queries._events.pairing import match_names
from szcorpus.queries._events.table_parts import GroupedWindows
from szcorpus.queries._scoring.stored import DatasetLabels, joint_side

_ROUNDING_S = 0.01
"""Times may have passed through float32, or through text with two decimals."""


class FoldRows(NamedTuple):
    """The windows of tests and validation."""

    spans: pl.DataFrame
    """The split's spans, with the `dataset` of each."""
    windows: GroupedWindows
    """Their starts, stops and probabilities, by the index of their span."""
    slack_s: float
    """How far a window's edge may be from its span's, as windows are cut at whole samples."""


class _SpanFinder:
    """Lays the recordings end to end for each fold and role, so that one search serves all rows."""

    def __init__(self, spans: pl.DataFrame, names: Sequence[str], slack_s: float) -> None:
        self.folds = spans["fold"].unique().sort().to_numpy()
        self._count = len(names)
        self._slack_s = slack_s
        fold = self.folds.searchsorted(spans["fold"].to_numpy())
        role = spans["role"].cast(pl.Enum(ROLES)).to_physical().to_numpy()
        places = {name: place for place, name in enumerate(names)}
        recording = spans["recording_id"].replace_strict(places, default=-1).to_numpy()
        keys = np.where(recording < 0, -1, self._key(fold, role, recording))
        order = np.lexsort((spans["start_s"].to_numpy(), keys))
        self.spans = spans[order]
        self._keys, group = np.unique(keys[order], return_inverse=True)
        self._span_keys = keys[order]
        self._start_s = self.spans["start_s"].to_numpy()
        self._stop_s = self.spans["stop_s"].to_numpy()
        self._width_s = self._stop_s.max() + 2 * slack_s
        self._starts = group * self._width_s + self._start_s

    def _key(self, fold: Any, role: Any, recording: Any) -> NDArray[np.int64]:
        return np.asarray((fold.astype(np.int64) * len(ROLES) + role) * self._count + recording)

    def find(
        self,
        fold: Any,
        role: Any,
        recording: Any,
        start_s: NDArray[np.float64],
        stop_s: NDArray[np.float64],
    ) -> NDArray[np.int64]:
        """Return the index of the span that holds each window, or -1."""
        keys = self._key(fold, role, recording)
        middles = self._keys.searchsorted(keys) * self._width_s + (start_s + stop_s) / 2
        span: NDArray[np.int64] = (self._starts.searchsorted(middles, "right") - 1).clip(0)
        is_within = (self._span_keys[span] == keys) & (recording >= 0)
        is_within &= start_s >= self._start_s[span] - self._slack_s
        is_within &= stop_s <= self._stop_s[span] + self._slack_s
        span[~is_within] = -1
        return span


def place_rows(catalog: Catalog, split: str, table: FoldTable) -> FoldRows:
    """Check each row against the split. Rows of the role train are checked, and then left out."""
    labels = [DatasetLabels(catalog, dataset) for dataset in datasets_of(catalog, split)]
    side = joint_side(labels)
    spans = read_table(catalog, schema.SPLITS, [split])
    slack_s = _slack_s(catalog, labels)
    finder = _SpanFinder(spans, side.names, slack_s)

    names = _TableNames(table, side, split)
    windows = GroupedWindows()
    outside = 0
    for part in table.parts():
        start_s, stop_s = part.numbers("start_s"), part.numbers("stop_s")
        has_times = np.isfinite(start_s) & np.isfinite(stop_s) & (start_s < stop_s)
        part.check(~has_times, "expected a start and a later stop, in seconds")
        recording, is_withdrawn = names.recordings(part)
        fold = _folds(part, finder.folds, split, is_withdrawn)
        role, span = _roles_and_spans(part, finder, fold, recording, start_s, stop_s)
        if (is_outside := (span < 0) & ~is_withdrawn).any() and not outside:
            row = int(is_outside.argmax())
            roles = [ROLES[role[row]]] if "role" in table.columns else ROLES[:TRAIN]
            name = side.names[recording[row]]
            cause = _why_outside(spans, split, finder.folds[fold[row]], roles, name)
            first_outside = part.error(row, cause)
        if outside := outside + int(is_outside.sum()):
            continue

        is_scored = (role != TRAIN) & ~is_withdrawn
        probability = part.numbers("probability")
        is_valid = (probability >= -ROUNDING) & (probability <= 1 + ROUNDING)
        expected = "expected a probability from 0 to 1 (for logits, apply a sigmoid first)"
        part.check(is_scored & ~is_valid, expected)
        columns = (start_s, stop_s, probability.clip(0, 1), part.first + np.arange(len(span)))
        windows.add(np.where(is_scored, span, -1), columns)
    if outside:
        raise FoldTableError(f"{first_outside} ({counted(outside, 'such row')})")
    if not list(windows):
        raise FoldTableError(f"{table.shown}: it has no rows for the tests of {split}")
    _refuse_repeats(table, windows)
    dataset = pl.col("recording_id").str.split("/").list.first()
    return FoldRows(finder.spans.with_columns(dataset=dataset), windows, slack_s)


def _roles_and_spans(
    part: FoldPart, finder: _SpanFinder, fold: NDArray[Any], *windows: NDArray[Any]
) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """Find each row's span. Without a role, a row is a test if it can be, and else validation."""
    if "role" in part.frame.columns:
        role = role_codes(part)
        return role, finder.find(fold, role, *windows)
    role = np.full(len(fold), TEST, np.int32)
    span = finder.find(fold, role, *windows)
    role[span < 0] = VALIDATION
    return role, np.where(span < 0, finder.find(fold, role, *windows), span)


def _refuse_repeats(table: FoldTable, windows: GroupedWindows) -> None:
    for span in windows:
        own = windows[span]
        if len(repeats := np.flatnonzero(np.diff(own.start_s) == 0)):
            first, second = own.row[repeats[0] :][:2].astype(int).tolist()
            cause = f"row {first + 1} has the same window; give each seed a run of its own"
            raise table.error(second, f"{cause}, and each window one row")


def _slack_s(catalog: Catalog, labels: Sequence[DatasetLabels]) -> float:
    """Return the length of a sample in the coarsest signal that the loop may have read."""
    datasets = {one.dataset for one in labels}
    folders = [one for one in catalog.names("preprocessed") if one.partition("/")[2] in datasets]
    tables = [read_table(catalog, schema.PREPROCESSED, folders), *(x.recordings for x in labels)]
    rates = np.concatenate([table["rate_hz"].to_numpy() for table in tables])
    return float(1 / np.nanmin(rates) + _ROUNDING_S)


class _TableNames:
    """The recording that each of a table's names stands for."""

    def __init__(self, table: FoldTable, side: RecordingSet, split: str) -> None:
        self._split = split
        self._names = table.names()
        matches = match_names(side, RecordingSet(table.shown, "files", self._names))
        withdrawn = np.zeros(len(self._names), bool)
        for index, name in enumerate(self._names):
            if "/" in name and side.names[matches[index]].split("/")[0] != name.split("/")[0]:
                matches[index] = -1  # another dataset's recording may have the same stem
            if matches[index] < 0 and side.is_withdrawn:
                withdrawn[index] = side.is_withdrawn(name)
        if withdrawn.any():
            recordings = counted(int(withdrawn.sum()), "recording")
            warn(f"{table.shown}: left out {recordings} of withdrawn people; delete that output")
        self._matches, self._withdrawn = matches, withdrawn

    def recordings(self, part: FoldPart) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """Return each row's recording, and whether it is that of a withdrawn person."""
        part.check(part.frame["recording_id"].is_null().to_numpy(), "expected the recording's name")
        codes = part.codes("recording_id", self._names)
        is_unknown = (self._matches < 0) & ~self._withdrawn
        part.check(is_unknown[codes], f"the datasets of {self._split} have no such recording")
        return self._matches[codes], self._withdrawn[codes]


def _folds(
    table: FoldPart, folds: NDArray[Any], split: str, is_withdrawn: NDArray[np.bool_]
) -> NDArray[Any]:
    """Return the index of each row's fold among the split's."""
    if "fold" not in table.frame.columns:
        if len(folds) > 1:
            raise FoldTableError(
                f"{table.shown}: {split} has {len(folds)} folds, so rows with a role need a "
                "column fold too, which says whose model gave them"
            )
        return np.zeros(len(table.frame), np.int32)
    numbers = table.numbers("fold")
    index = folds.searchsorted(numbers).clip(max=len(folds) - 1).astype(np.int32)
    cause = f"{split} has no such fold; its folds are {ranges_text(folds.tolist())}"
    table.check((folds[index] != numbers) & ~is_withdrawn, cause)
    return index


def _why_outside(
    spans: pl.DataFrame, split: str, fold: int, roles: Sequence[str], recording: str
) -> str:
    where = f"fold {fold} of {split}"
    wanted = " or ".join(roles)
    has_role = pl.col("role").is_in(list(roles))
    in_fold = spans.filter(fold=fold)
    if in_fold.filter(has_role).is_empty():
        return f"{where} has no {wanted} spans"
    in_recording = in_fold.filter(recording_id=recording)
    if in_recording.filter(has_role).is_empty():
        actual = " and ".join(in_recording["role"].unique().sort()) or "no"
        return f"in {where} this recording has {actual} spans, and no {wanted} span"
    return f"this window lies within no {wanted} span of {where}"
