"""How a parameter is declared, and how its values are checked.

Each parameter is one field of a *group*, which is a class under `@group` or a frozen dataclass:

    folds: int = parameter(5, Number(2, 10_000, whole=True), "The number of folds.")

Its flag, its key in `params.yaml`, its help and its row in the reference are all made from that
line. A module with groups imports no large library, so that `--help` stays fast.
"""

import inspect
import math
from collections.abc import Callable, Collection, Mapping, Sized
from dataclasses import dataclass, field, fields, replace
from functools import wraps
from numbers import Integral, Real
from typing import Any, TypeVar, cast

from szcorpus._errors import UsageError, choice
from szcorpus._text.decoding import as_list

Default = TypeVar("Default")
Group = TypeVar("Group")
Function = TypeVar("Function", bound=Callable[..., Any])


def refusal(name: str, value: Any, expected: str) -> UsageError:
    if isinstance(value, Real) and hasattr(value, "item"):  # NumPy would show its type
        value = value.item()
    return UsageError(f"{name} is {value!r}, expected {expected}")


class Kind:
    """The values that a parameter takes. This base class leaves the check to the function."""

    flag_type: Any = str
    metavar: str | None = None

    def checked(self, name: str, value: Any) -> Any:
        """Return the value in its usual form, or raise a `UsageError`."""
        return value

    def from_flag(self, name: str, value: Any) -> Any:
        """Turn what the command line gave into the function's argument."""
        return value

    def limits(self) -> str:
        """Return the limits in words, for the help and the reference."""
        return ""

    def check_limit(self, name: str, value: Any) -> None:
        """Refuse a value above the upper limit. Other faults are left to `checked`."""


class Number(Kind):
    """A number of Python or NumPy within limits. True, false and NaN are refused."""

    def __init__(
        self,
        least: float = -math.inf,
        most: float = math.inf,
        *,
        above: float | None = None,
        whole: bool = False,
        may_be_text: bool = False,
    ) -> None:
        self.least, self.most, self.above = least, most, above
        self.whole = whole
        self.may_be_text = may_be_text
        self.flag_type = int if whole else float
        self.metavar = "N" if whole else "NUMBER"

    def checked(self, name: str, value: Any) -> float:
        number = self._as_float(value)
        is_within = self.least <= number <= self.most and number != self.above
        is_too_low = self.above is not None and number < self.above
        if not is_within or is_too_low or (self.whole and not number.is_integer()):
            noun = "a whole number" if self.whole else "a number"
            raise refusal(name, value, f"{noun} {self.limits()}".strip())
        return int(value) if self.whole else number

    def from_flag(self, name: str, value: Any) -> Any:
        self.checked(name, value)
        return value

    def check_limit(self, name: str, value: Any) -> None:
        is_number = isinstance(value, Real)
        if is_number and value > self.most:
            self.checked(name, value)

    def _as_float(self, value: Any) -> float:
        if isinstance(value, bool) or not (isinstance(value, Real) or self.may_be_text):
            return math.nan
        try:
            return float(value)
        except (OverflowError, TypeError, ValueError):
            return math.nan

    def limits(self) -> str:
        if self.above is not None:
            return f"above {self.above:g}, up to {self.most:,.0f}"
        if self.most < math.inf:
            most = f"{int(self.most):,}" if self.most == int(self.most) else f"{self.most:g}"
            return f"from {self.least:.3g} to {most}"
        return "" if self.least == -math.inf else f"of {self.least:g} or more"


class OneOf(Kind):
    def __init__(self, noun: str, choices: Collection[str]) -> None:
        self.noun = noun
        self.choices = choices

    def checked(self, name: str, value: Any) -> Any:
        choice(self.noun, value, self.choices)
        return value


class Flag(Kind):
    flag_type = bool

    def checked(self, name: str, value: Any) -> bool:
        if not isinstance(value, bool):
            raise refusal(name, value, "true or false")
        return value


class Text(Kind):
    metavar = "NAME"

    def checked(self, name: str, value: Any) -> Any:
        if not isinstance(value, str):
            raise refusal(name, value, "a text")
        return value


class Names(Kind):
    """A collection of names, or a text with commas. Its flag may also be repeated."""

    flag_type = list[str]
    metavar = "NAMES"

    def checked(self, name: str, value: Any) -> Any:
        return tuple(as_list(value))

    def from_flag(self, name: str, value: Any) -> Any:
        return as_list(",".join(value))


class StoredNames(Names):
    """Names of things in the corpus. Such a name may have a comma, so the flag is not split."""

    def from_flag(self, name: str, value: Any) -> Any:
        return value


class Numbers(Kind):
    """A list of at most `most` numbers. The function checks each of them."""

    flag_type = list[str]
    metavar = "NUMBERS"

    def __init__(self, most: int) -> None:
        self.most = most

    def limits(self) -> str:
        return f"up to {self.most:,} values"

    def check_limit(self, name: str, value: Any) -> None:
        is_list = isinstance(value, Sized) and getattr(value, "ndim", 1) > 0
        if is_list and not isinstance(value, str | Mapping) and len(value) > self.most:
            raise UsageError(f"{name} has {len(value):,} values, expected {self.limits()}")

    def from_flag(self, name: str, value: Any) -> list[float]:
        try:
            numbers = [float(number) for number in as_list(",".join(value))]
        except ValueError as error:
            flag = f"--{name.replace('_', '-')}"
            raise UsageError(f"{flag} takes numbers joined by commas: {error}") from None
        self.check_limit(name, numbers)
        return numbers


@dataclass(frozen=True)
class Parameter:
    name: str
    default: Any
    kind: Kind
    description: str
    unit: str | None = None
    unset: str | None = None
    """What happens when it is not given, if the default value does not say."""
    flag: str | None = None
    """Its flag, if that is not its name with dashes."""
    metavar: str | None = None
    """What stands for its value in the help, if its kind and its unit do not say."""
    used_by: tuple[str, ...] = ()
    """The scoring methods or split schemes that read it. Empty means all of them."""
    words: Mapping[Any, str] | str | None = None
    """How the site words its value: a format, or a text for each value with `...` for the rest."""
    since: int = 1
    """The format version that added it. From 2 on, it is stored only if it is not the default,
    so that adding a parameter changes no fingerprint."""

    def sentence(self) -> str:
        """Return the description, with what reads the parameter."""
        users = f"Used by {', '.join(self.used_by)}." if self.used_by else ""
        return f"{self.description} {users}".strip()

    def shown_default(self) -> str | None:
        """Return the default as the help shows it, or None if there is nothing to show."""
        if self.unset or self.default is None or isinstance(self.default, bool):
            return self.unset
        values = self.default if isinstance(self.default, tuple) else [self.default]
        texts = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
        return ",".join(texts) or None

    def is_stored(self, value: object) -> bool:
        return self.since == 1 or value != self.default


def parameter(default: Default, kind: Kind, description: str, **details: Any) -> Default:
    """Declare a field of a group. `details` are the other fields of `Parameter`."""
    declared = Parameter("", default, kind, description, **details)
    return field(default=default, metadata={"parameter": declared})


def group(declared: type[Group]) -> type[Group]:
    """Make a group that is never instantiated. A full dataclass would slow `--help` down."""
    declared.__doc__ = declared.__doc__ or declared.__name__
    return dataclass(init=False, repr=False, eq=False)(declared)


def parameters_of(*groups: type) -> dict[str, Parameter]:
    return {
        one.name: replace(one.metadata["parameter"], name=one.name)
        for declared in groups
        for one in fields(declared)
    }


def checked_parameters(
    declared: type, values: Mapping[str, Any], noun: str = "parameter"
) -> dict[str, Any]:
    """Return the values as the group holds them. A value of None is left out."""
    kinds = {one.name: one.metadata["parameter"].kind for one in fields(declared)}
    checked = {}
    for name, value in values.items():
        choice(noun, name, kinds)
        if value is not None:
            checked[name] = kinds[name].checked(name, value)
    return checked


def takes(*groups: type) -> Callable[[Function], Function]:
    """Mark a public function as taking these groups, and describe them in its docstring.

    The line `{parameters}` in the docstring becomes an entry for each of them. The arguments
    `corpus` and `progress` get their entries too. A keyword argument above its limit is refused
    before the function starts.
    """

    def decorate(function: Function) -> Function:
        parameters = parameters_of(*groups)

        @wraps(function)
        def within_limits(*arguments: Any, **keywords: Any) -> Any:
            for name, value in keywords.items():
                if name in parameters:
                    parameters[name].kind.check_limit(name, value)
            return function(*arguments, **keywords)

        lines = []
        for name, declared in parameters.items():
            unit = f" ({declared.unit})" if declared.unit else ""
            default = f" Default: {shown}." if (shown := declared.shown_default()) else ""
            lines.append(f"{name}{unit}: {declared.sentence()}{default}")
        template = text = inspect.cleandoc(function.__doc__ or "")
        arguments = inspect.signature(function).parameters
        if "progress" in arguments:
            lines.append("progress: A function that is called with the work done and the total.")
        if "corpus" in arguments and "\n    corpus: " not in text:
            text = text.replace("Args:\n", "Args:\n    corpus: The corpus, or its path.\n")
        within_limits.__doc__ = text.replace("{parameters}", "\n    ".join(lines))
        vars(within_limits).update(groups=groups, doc_template=template)
        return cast("Function", within_limits)

    return decorate


def plain_number(value: Any) -> Any:
    """Return a number of NumPy as the Python number that it prints as. Other values stay."""
    if isinstance(value, int | float) or not (isinstance(value, Real) and hasattr(value, "item")):
        return value
    return int(value) if isinstance(value, Integral) else float(str(value))


def check_types(values: Mapping[str, object], **types: type) -> None:
    """Check values that no group declares, such as a model's own. None is accepted."""
    words = {int: "a whole number", float: "a number", bool: "true or false", str: "a text"}
    for name, kind in types.items():
        value = values.get(name)
        fits = isinstance(value, int | float if kind is float else kind)
        is_stray_flag = isinstance(value, bool) and kind is not bool
        if value is not None and (is_stray_flag or not fits):
            raise refusal(name, value, words[kind])
