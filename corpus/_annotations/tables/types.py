"""Which rows of a table are seizures."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from szcorpus._annotations import unread_columns
from szcorpus._annotations.column_kinds import HALF, ColumnKind, ColumnValues
from szcorpus._annotations.events import UNLABELLED, standard_type
from szcorpus._annotations.read_options import EVERY_ROW, ReadOptions
from szcorpus._annotations.tables import fields as f
from szcorpus._annotations.tables.cells import Cells
from szcorpus._annotations.words import FLAG_COLUMN, FLAGS
from szcorpus._errors import SzcorpusError, UsageError, first_few
from szcorpus._text.delimited import Field, column_key, locate
from szcorpus._text.numbers import NOTHING

Mask = NDArray[np.bool_]

_PROBABILITY = "a probability from 0 to 1"
PROBABILITY_NAMES = re.compile(
    r"(y|pred|predicted)?(sz|seiz|seizure)?(p|probs?|probas?|probability|probabilities)"
    r"(sz|seiz|seizure|1)?"
)


@dataclass
class RowTypes:
    is_seizure: Mask
    is_unlabelled: Mask
    name: str | None = None
    """The column that says which rows are seizures."""
    seen: Counter[str] = field(default_factory=Counter)
    probabilities: NDArray[np.float64] | None = None
    texts: pl.Series | None = None
    """Each row's type as it is written, if the column has types."""
    are_scores: bool = False
    needs_pairing: bool = False
    """Whether a row may mark just the start or the end of a seizure."""

    @property
    def is_scored(self) -> Mask:
        return self.is_seizure | self.is_unlabelled


def read_row_types(cells: Cells, options: ReadOptions, is_blank: Mask) -> RowTypes:
    """Find the seizure rows. A blank row has no times, and only names its recording."""
    no_rows = np.zeros(len(cells), bool)
    if options.type_column is not None:
        return _by_chosen_column(cells, options, is_blank)
    if f.IS_SEIZURE in cells:
        row_types = _by_flags(cells, f.IS_SEIZURE, options, is_blank)
        if f.TYPE in cells:
            row_types.is_unlabelled = _by_types(cells, f.TYPE, options, ~no_rows).is_unlabelled
            del cells.places[f.TYPE]  # so that it is checked against the flags
        return row_types
    if f.TYPE in cells:
        return _by_types(cells, f.TYPE, options, is_blank)
    return RowTypes(~is_blank, no_rows)


def probability_column(cells: Cells, options: ReadOptions) -> str | None:
    """Return the column whose name says that it holds probabilities, if no other could decide."""
    if f.IS_SEIZURE in cells or f.TYPE in cells:
        return None
    spare = [cells.column(place, options) for place in cells.spare_places()]
    deciding = [column.name for column in spare if unread_columns.could_decide(column)]
    is_alone = len(deciding) == 1 and PROBABILITY_NAMES.fullmatch(column_key(deciding[0]))
    return deciding[0] if is_alone else None


def _by_chosen_column(cells: Cells, options: ReadOptions, is_blank: Mask) -> RowTypes:
    name = str(options.type_column)
    chosen = Field((name,))
    no_rows = np.zeros(len(cells), bool)
    located = locate(cells.header, [chosen]).get(chosen)
    place = cells.header.index(name) if name in cells.header else located
    if place is None:
        if name.lower() != EVERY_ROW:
            raise SzcorpusError(
                f'{cells.shown}: it has no column "{name}" for {options.flag}; choose from '
                f"{first_few(cells.header, 12)}"
            )
        _refuse_threshold(cells, options)
        return RowTypes(~is_blank, no_rows)
    cells.places[chosen] = place
    is_confidence = cells.places.get(f.CONFIDENCE) == place
    if is_confidence:  # it is read as the type column alone
        del cells.places[f.CONFIDENCE]
    column = cells.column(place, options)
    if column.kind == ColumnKind.VECTORS:
        raise SzcorpusError(
            f'{cells.shown}: "{name}" holds {column.kind.value}, as of several classes; give the '
            "probability of a seizure a column of its own"
        )
    # In a source, 1 may be any trigger's code.
    has_codes = options.ingest_meanings and not FLAG_COLUMN.fullmatch(column_key(name))
    is_declared = has_codes or _has_declared(cells, chosen, options)
    if is_confidence and f.TYPE in cells:
        _refuse_background_confidence(cells, column, options)
    is_binary = column.kind == ColumnKind.FLAGS and PROBABILITY_NAMES.fullmatch(column_key(name))
    if is_binary and options.keeps_probabilities:
        numbers = cells.series[place].cast(pl.Float64, strict=False).to_numpy()
        cells.check((numbers < 0) | (numbers > 1), chosen, _PROBABILITY)
        column = column._replace(kind=ColumnKind.PROBABILITIES)
    if (column.kind == ColumnKind.PROBABILITIES and not has_codes) or _are_scores(column, options):
        return _by_threshold(cells, chosen, column, options, is_blank)
    if column.kind == ColumnKind.FLAGS and not is_declared:
        if cells.text(chosen).str.contains("[A-Za-z]").all() and len(cells):
            _refuse_threshold(cells, options)
        return _by_flags(cells, chosen, options, is_blank | _empty_means_no(column))
    if not is_declared:
        _refuse_faulty_probabilities(cells, chosen, is_blank)
    _refuse_threshold(cells, options)
    return _by_types(cells, chosen, options, ~no_rows)


def _by_threshold(
    cells: Cells, field: Field, column: ColumnValues, options: ReadOptions, is_blank: Mask
) -> RowTypes:
    cells.check(np.isnan(column.values) & ~is_blank, field, _PROBABILITY)
    threshold = HALF if options.threshold is None else options.threshold
    is_probability = column.kind == ColumnKind.PROBABILITIES
    if is_probability and not 0 <= threshold <= 1:
        detail = f'"{column.name}" holds probabilities'
        raise UsageError(f"{cells.shown}: {detail}, so the threshold cannot be {threshold:g}")
    if cells.series[cells.places[field]].dtype == pl.Float32:  # in which 0.7 is less than 0.7
        threshold = float(np.float32(threshold))
    row_types = RowTypes(column.values >= threshold, np.zeros(len(cells), bool), column.name)
    row_types.probabilities = column.values if is_probability else None
    row_types.are_scores = not is_probability
    return row_types


def _are_scores(column: ColumnValues, options: ReadOptions) -> bool:
    """Return whether these are logits or the like, and not probabilities with a few errors."""
    if options.threshold is None or column.kind != ColumnKind.OTHER or not column.is_numeric:
        return False
    return bool(np.mean((column.values < 0) | (column.values > 1)) > 0.1)


def _empty_means_no(column: ColumnValues) -> bool:
    """Return whether an empty cell means "no": if no cell says so, or if it is the only row."""
    has_ticks = (column.values == 1).any() and not (column.values == 0).any()
    return bool(has_ticks) or len(column.values) == 1


def _refuse_background_confidence(cells: Cells, column: ColumnValues, options: ReadOptions) -> None:
    """Refuse the confidence as a probability if it is high in background rows too."""
    is_other = ~_by_types(cells, f.TYPE, options, np.ones(len(cells), bool)).is_seizure
    if is_other.any() and (column.values[is_other] >= HALF).all():
        raise SzcorpusError(
            f'{cells.shown}: "{column.name}" is high in rows that "{cells.name(f.TYPE)}" calls no '
            "seizure, so it is not a seizure probability; --det scores events at each confidence"
        )


def _refuse_threshold(cells: Cells, options: ReadOptions) -> None:
    if options.threshold is not None:
        detail = f'"{options.type_column}" has none'
        raise UsageError(f"{cells.shown}: a threshold needs probabilities, and {detail}")


def _refuse_faulty_probabilities(cells: Cells, field: Field, is_blank: Mask) -> None:
    """Refuse the cells that are not probabilities, in a column that has fractions."""
    texts = cells.text(field).str.replace(",", ".", literal=True)
    numbers = texts.cast(pl.Float64, strict=False).to_numpy()
    expected = f"{_PROBABILITY} (logits need a --threshold)"
    if (np.isfinite(numbers) & (numbers != numbers.round())).any():
        cells.check(~((numbers >= 0) & (numbers <= 1)) & ~is_blank, field, expected)


def _has_declared(cells: Cells, field: Field, options: ReadOptions) -> bool:
    declared = options.types.declared
    return bool(declared) and any(standard_type(t) in declared for t in cells.text(field).unique())


def _by_flags(cells: Cells, field: Field, options: ReadOptions, may_be_empty: Mask) -> RowTypes:
    texts = cells.text(field).str.to_lowercase()
    meanings = {text: _flag(text) for text in texts.unique()}
    values = texts.replace_strict(meanings, return_dtype=pl.Float64).cast(pl.Float64).to_numpy()
    expected = "true or false" if np.isfinite(values).any() else "a flag or a probability"
    is_empty = texts.is_in(NOTHING).to_numpy()
    cells.check(np.isnan(values) & ~(is_empty & may_be_empty), field, expected)
    threshold = 1 if options.threshold is None else options.threshold
    return RowTypes(values >= threshold, np.zeros(len(cells), bool), cells.name(field))


def _flag(text: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return FLAGS.get(text, math.nan)
    return max(number, 0.0) if number in (-1, 0, 1) else math.nan


def _by_types(cells: Cells, field: Field, options: ReadOptions, may_be_empty: Mask) -> RowTypes:
    kinds = cells.text(field).alias("kind")
    cells.check((kinds == "").to_numpy() & ~may_be_empty, field, "a type such as sz or bckg")
    seen = Counter[str]()
    seizures = []
    unlabelled = []
    for kind, rows in kinds.filter(kinds != "").value_counts().iter_rows():
        standard = options.meanings.kind_of(kind, options.is_reference)
        seen[standard] += rows
        if options.types.is_seizure(standard):
            seizures.append(kind)
        elif standard == UNLABELLED:
            unlabelled.append(kind)
    is_seizure = kinds.is_in(seizures).to_numpy()
    is_unlabelled = kinds.is_in(unlabelled).to_numpy()
    row_types = RowTypes(is_seizure, is_unlabelled, cells.name(field), seen, texts=kinds)
    senses = (options.meanings.of(kind, is_type=True) for kind in seizures)
    row_types.needs_pairing = any(sense.needs_pairing for sense in senses)
    return row_types
