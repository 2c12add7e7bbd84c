"""Finding out from its values whether a column holds types, flags or probabilities."""

import math
import re
from collections.abc import Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.events import standard_type
from szcorpus._annotations.harmless import is_denial
from szcorpus._annotations.meanings import SEIZURE_MEANINGS, UNREAD, Meaning
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.words import FLAGS, SEIZURE, folded
from szcorpus._text.delimited import column_key
from szcorpus._text.numbers import NOTHING, parse_number

HALF = 0.5
VECTOR = r"^(?:tensor|array|np\.\w+)?[\[(]+(?:[^\[\]()=]*[ ,])?([^\[\]() ,=]+) *[\])]"
MAYBE = 0.75
"""The value of a text that may mark a seizure."""
UNKNOWN_NOTE = 0.6
"""The value of an unknown text in a column of notes."""
ROUNDING = 1e-6
"""A mean of probabilities may pass 0 or 1 by this much."""
SOFTMAX_ROUNDING = 0.02
"""The probabilities of two classes, once rounded, add up to 1 within this much."""

_NOTES = re.compile(r"(annotation|description|text|note|comment|remark|label)s?")
_CLASS_NAME = re.compile(r"ictal|seizures|.*\.(sz|seiz|seizure)")
_BACKGROUND_CLASS = re.compile(r"inter_?ictal|bkg|bckgd|bg|.*\.(bckg|background)")
"""Class names that only a classifier uses, also in the form in which Python prints an enum."""


class ColumnKind(Enum):
    TYPES = "event types"
    FLAGS = "flags"
    PROBABILITIES = "probabilities"
    VECTORS = "several values in a cell"
    OTHER = "values that change from window to window"


class ColumnValues(NamedTuple):
    name: str
    kind: ColumnKind
    values: NDArray[np.float64]
    """NaN for an empty cell. A type is 1 for a seizure, 0 for none, and otherwise in between."""
    is_numeric: bool = False


def number_column(name: str, numbers: NDArray[np.float64]) -> ColumnValues:
    stated = numbers[~np.isnan(numbers)]
    if np.isin(stated, (-1, 0, 1)).all() or (np.isin(stated, (0, 1, 2)).all() and not stated.all()):
        return ColumnValues(name, ColumnKind.FLAGS, numbers.clip(0, 1))
    if ((stated >= -ROUNDING) & (stated <= 1 + ROUNDING)).all():
        return ColumnValues(name, ColumnKind.PROBABILITIES, numbers.clip(0, 1), True)
    return ColumnValues(name, ColumnKind.OTHER, numbers, True)


def text_column(
    name: str, texts: Sequence[str], codes: NDArray[Any], options: ReadOptions
) -> ColumnValues:
    """Classify a column of texts. `codes` has each row's index into the distinct `texts`."""
    described = options.levels.get(name, {})
    unread = [text for text in described if options.meanings.of(text, True).meaning in UNREAD]
    levels = {text: described[text] for text in unread}
    is_note = bool(_NOTES.fullmatch(column_key(name)) or SEIZURE.search(folded(name)))
    words = [levels.get(text, text).strip().lower() for text in texts]
    if any(map(has_several_values, words)):
        return ColumnValues(name, ColumnKind.VECTORS, codes.astype(np.float64))
    try:
        return number_column(name, np.array([_number(word) for word in words], np.float64)[codes])
    except ValueError:
        values = np.array([_value_of_type(word, options, is_note) for word in words])
    if np.isin(values, (0, UNKNOWN_NOTE, MAYBE, 1)).any():
        return ColumnValues(name, ColumnKind.TYPES, values[codes])
    return ColumnValues(name, ColumnKind.OTHER, codes.astype(np.float64))


def cell_column(name: str, cells: Sequence[str], options: ReadOptions) -> ColumnValues:
    places: dict[str, int] = {}
    codes = np.array([places.setdefault(cell, len(places)) for cell in cells], np.int64)
    return text_column(name, list(places), codes, options)


def is_flag(word: str) -> bool:
    return word in FLAGS or word in ("-1", "0", "1", "0.0", "1.0")


def has_several_values(word: str) -> bool:
    """Return whether this is a vector, other than the probabilities of two classes."""
    if not (match := re.match(r"(?:tensor|array|np\.\w+)?[\[(]+([-+\d.e ,]+)[\])]", word)):
        return False
    try:
        values = [float(value) for value in match[1].replace(",", " ").split()]
    except ValueError:
        return False
    return len(values) > 2 or (len(values) == 2 and abs(sum(values) - 1) > SOFTMAX_ROUNDING)


def _number(word: str) -> float:
    if word in NOTHING:
        return math.nan
    if word.endswith(("]", ")")) and (match := re.search(VECTOR, word)):
        word = match[1]  # the last value of a printed list or tensor: of two classes, the seizure
    return FLAGS[word] if word in FLAGS else parse_number(word, decimal_comma="," in word)


def _value_of_type(word: str, options: ReadOptions, is_note: bool) -> float:
    if word in NOTHING:
        return math.nan
    sense = options.meanings.of(word, is_type=True)
    names_background = is_denial(word) or _BACKGROUND_CLASS.fullmatch(standard_type(word))
    if sense.meaning == Meaning.BACKGROUND or names_background:
        return 0
    if sense.meaning == Meaning.SEIZURE and not sense.has_unknown_words:
        return 1
    if sense.meaning != Meaning.IGNORE and _CLASS_NAME.fullmatch(word):
        return 1
    is_note = is_note and options.is_reference
    is_suspect = sense.meaning in (*SEIZURE_MEANINGS, Meaning.DOUBTFUL)
    if is_suspect and (is_note or options.ingest_meanings):
        return MAYBE
    return UNKNOWN_NOTE if is_note and sense.meaning == Meaning.UNKNOWN else HALF
