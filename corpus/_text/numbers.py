"""Numbers as people and spreadsheets write them."""

import math
import re

NOTHING = frozenset({"", "n/a", "na", "nan", "none", "null", "-", "#n/a", "<na>"})
LONGEST_S = 1e9
"""About 30 years. Larger times are clock times or mistakes, and would overflow a fine grid."""

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’\xa0\u202f\u2009]\d{3})+([.,]\d*)?", re.ASCII)  # noqa: RUF001
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?[\d. \xa0\u202f]*\d,\d+([eE][+-]?\d+)?", re.ASCII)


class AmbiguousError(ValueError):
    """The separator could mark decimals or thousands."""


def shows_decimal_comma(cell: str) -> bool:
    return bool(_DECIMAL_COMMA.fullmatch(cell)) and not _EITHER.fullmatch(cell)


def parse_number(cell: str, *, decimal_comma: bool = False) -> float:
    """Return a finite number or raise ValueError. `decimal_comma` is the file's convention."""
    cell = cell.strip().replace("−", "-")
    if _EITHER.fullmatch(cell):
        if ("," in cell) != decimal_comma:
            raise AmbiguousError(cell)
    elif _SPACED.fullmatch(cell):
        cell = re.sub(r"[^\d.,+-]", "", cell)
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    cell = cell.replace(",", ".")
    if not _PLAIN.fullmatch(cell) or not math.isfinite(value := float(cell)):
        raise ValueError(cell)
    return value


def number_text(value: float, *, decimal_comma: bool = False) -> str:
    """Return a number in full, and so that its separator cannot be taken to mark thousands."""
    text = repr(float(value)).removesuffix(".0")
    if _EITHER.fullmatch(text):
        text += "0"
    return text.replace(".", ",") if decimal_comma else text


def number_or_nan(cell: str, *, decimal_comma: bool = False) -> float:
    try:
        return parse_number(cell, decimal_comma=decimal_comma)
    except ValueError:
        return math.nan
