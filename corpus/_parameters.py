"""Checking parameters, which come from Python, from the command line or from YAML.

A dataclass of parameters says in each field's annotation what the field takes:

    folds: Annotated[int, Number(2, 10_000, whole=True)] = 5
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from szcorpus._errors import UsageError, choice
from szcorpus._text.decoding import as_list


def _refusal(name: str, value: object, expected: str) -> UsageError:
    return UsageError(f"{name} is {value!r}, expected {expected}")


def _in_full(number: float) -> str:
    return f"{int(number):,}" if number == int(number) else f"{number:g}"


@dataclass(frozen=True)
class Number:
    """Python's or NumPy's, and never true, false or NaN."""

    least: float = -math.inf
    most: float = math.inf
    whole: bool = False
    may_be_text: bool = False
    """Whether it takes "10", or anything else that `float` does."""

    def checked(self, name: str, value: Any) -> float:
        number = self._as_float(value)
        is_within = self.least <= number <= self.most
        if not is_within or (self.whole and not number.is_integer()):
            raise _refusal(name, value, self._expected())
        return int(value) if self.whole else number

    def _as_float(self, value: Any) -> float:
        if isinstance(value, bool) or not (isinstance(value, Real) or self.may_be_text):
            return math.nan
        try:
            return float(value)
        except (OverflowError, TypeError, ValueError):
            return math.nan

    def _expected(self) -> str:
        noun = "a whole number" if self.whole else "a number"
        if self.most < math.inf:
            return f"{noun} from {self.least:.3g} to {_in_full(self.most)}"
        return noun if self.least == -math.inf else f"{noun} of {self.least:g} or more"


@dataclass(frozen=True)
class OneOf:
    what: str
    choices: Collection[str]

    def checked(self, name: str, value: Any) -> Any:
        choice(self.what, value, self.choices)
        return value


class Flag:
    def checked(self, name: str, value: Any) -> bool:
        if not isinstance(value, bool):
            raise _refusal(name, value, "true or false")
        return value


class Text:
    def checked(self, name: str, value: Any) -> str:
        if not isinstance(value, str):
            raise _refusal(name, value, "a text")
        return value


class Names:
    """A collection of names, or a text with commas."""

    def checked(self, name: str, value: Any) -> tuple[str, ...]:
        return tuple(as_list(value))


def checked_parameters(schema: type, values: Mapping[str, Any], what: str) -> dict[str, Any]:
    """The values as the dataclass `schema` holds them. One that is None is left out."""
    annotations = {field.name: field.type for field in fields(schema)}
    checked = {}
    for name, value in values.items():
        choice(what, name, annotations)
        if value is None:
            continue
        for kind in getattr(annotations[name], "__metadata__", ()):
            value = kind.checked(name, value)
        checked[name] = value
    return checked


def check_types(values: Mapping[str, object], **types: type) -> None:
    """For loose values that are used as they are given. None passes."""
    words = {int: "a whole number", float: "a number", bool: "true or false", str: "a text"}
    for name, kind in types.items():
        value = values.get(name)
        fits = isinstance(value, int | float if kind is float else kind)
        is_stray_flag = isinstance(value, bool) and kind is not bool
        if value is not None and (is_stray_flag or not fits):
            raise _refusal(name, value, words[kind])
