"""The ways to split, and their parameters."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from typing import Any

from szcorpus._errors import UsageError, choice, warn
from szcorpus._text.decoding import as_list

ROLES = ("train", "validation", "test")
PERSONALIZED, INDEPENDENT, CROSS = "personalized", "subject-independent", "cross-dataset"

_SUBSET = ("background_ratio", "background_roles", "seed")
_PEOPLE = ("validation", "validation_share", *_SUBSET)
_PERSONAL = ("validation", "min_seizures", "min_hours", *_SUBSET)
SCHEMES = {
    "loso": (INDEPENDENT, _PEOPLE),
    "kfold": (INDEPENDENT, ("folds", *_PEOPLE)),
    "fixed": (INDEPENDENT, ("train", "test", "validation_subjects", *_PEOPLE)),
    "cross": (CROSS, ("train", "test", *_PEOPLE)),
    "tscv": (PERSONALIZED, ("initial_hours", "step_hours", "window", *_PERSONAL)),
    "seizure-to-seizure": (PERSONALIZED, _PERSONAL),
    "leave-one-seizure-out": (PERSONALIZED, _PERSONAL),
    "custom": (None, ("file",)),
}
"""Each scheme's scenario, and the parameters that it takes."""

_RANGES = {
    "folds": (2, 10_000),
    "seed": (0, 2**62),
    "min_seizures": (1, 10**6),
    "min_hours": (0, 10**6),
    "initial_hours": (1 / 3600, 10**6),
    "step_hours": (1 / 3600, 10**6),
    "window": (1 / 3600, 10**6),
    "validation_share": (1e-6, 0.9),
    "background_ratio": (0, 10**6),
}
_WHOLE = ("folds", "seed", "min_seizures")
_LISTS = ("train", "test", "validation_subjects", "background_roles")


@dataclass(frozen=True)
class SplitSettings:
    folds: int = 5
    train: tuple[str, ...] = ()
    test: tuple[str, ...] = ()
    validation: bool = False
    validation_share: float = 0.2
    validation_subjects: tuple[str, ...] = ()
    min_seizures: int = 2
    min_hours: float = 0.0
    initial_hours: float = 5.0
    step_hours: float = 1.0
    window: float | None = None
    background_ratio: float | None = None
    background_roles: tuple[str, ...] = ("train",)
    seed: int = 0
    file: str | None = None

    def in_ticks(self) -> dict[str, Any]:
        """The values that the schemes' SQL binds. Times are in microseconds."""
        values = {k: list(v) if k in _LISTS else v for k, v in asdict(self).items()}
        hours = {"min_ticks": self.min_hours, "initial": self.initial_hours}
        hours |= {"step": self.step_hours, "training": self.window or 1e9}
        return values | {name: round(value * 3.6e9) for name, value in hours.items()}


def settings_for(scheme: str, given: Mapping[str, Any]) -> SplitSettings:
    """Checked settings. A parameter of another scheme is refused, as it would do nothing."""
    choice("split scheme", scheme, SCHEMES)
    values: dict[str, Any] = {"min_seizures": 3, "min_hours": 1.5} if scheme == "tscv" else {}
    own = SCHEMES[scheme][1]
    for name, value in given.items():
        choice("split parameter", name, (field.name for field in fields(SplitSettings)))
        if value is None or (isinstance(value, list | tuple) and not value):
            continue
        checked = _checked(name, value)
        if name in own:
            values[name] = checked
        elif checked != getattr(SplitSettings, name):
            raise UsageError(f"{scheme} does not take {name}; it takes {', '.join(own)}")
    for role in values.get("background_roles", ()):
        choice("role", role, ROLES)
    if "validation_share" in values:
        values.setdefault("validation", True)
    settings = SplitSettings(**values)
    if (
        settings.background_roles != SplitSettings.background_roles
        and settings.background_ratio is None
    ):
        raise UsageError("background_roles needs a background_ratio")
    if settings.validation_share != SplitSettings.validation_share:
        if not settings.validation:
            warn("validation_share has no effect, as validation is false")
        elif settings.validation_subjects:
            raise UsageError("validation_share draws subjects, so it takes no validation_subjects")
    if settings.validation and settings.window and settings.window <= settings.step_hours:
        raise UsageError("the window holds the validation step, so make it longer than step_hours")
    return settings


def _checked(name: str, value: Any) -> Any:
    if name in _LISTS:
        return tuple(dict.fromkeys(as_list(value)))
    if name == "validation" and not isinstance(value, bool):
        raise UsageError(f"validation is {value!r}, expected true or false")
    if name not in _RANGES:
        return value if name == "validation" else str(value)
    least, most = _RANGES[name]
    number: Any = value if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not least <= number <= most or (name in _WHOLE and number != int(number)):
        kind = "a whole number" if name in _WHOLE else "a number"
        raise UsageError(f"{name} is {value!r}, expected {kind} from {least:.3g} to {most:,}")
    return int(number) if name in _WHOLE else float(number)
