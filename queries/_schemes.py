"""The ways to split, and their parameters."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from szcorpus._errors import UsageError, choice, warn
from szcorpus._parameters import (
    Flag,
    Kind,
    Names,
    Number,
    Text,
    checked_parameters,
    parameter,
    parameters_of,
)
from szcorpus._store.inputs import BY_PERSON

ROLES = ("train", "validation", "test")
PERSONALIZED = "personalized"
INDEPENDENT = "subject-independent"
CROSS = "cross-dataset"

_PERSONAL = ("tscv", "seizure-to-seizure", "leave-one-seizure-out")
SCENARIOS: dict[str, str | None] = dict.fromkeys(BY_PERSON, INDEPENDENT)
"""The scenario of each scheme. That of a custom split is told from its spans."""
SCENARIOS |= {"cross": CROSS, **dict.fromkeys(_PERSONAL, PERSONALIZED), "custom": None}

HOURS = Number(1 / 3600, 10**6)
MOST_TSCV_FOLDS = 200_000
_TSCV_DEFAULTS = {"min_seizures": 3, "min_hours": 1.5}


@dataclass(frozen=True)
class SplitSettings:
    folds: int = parameter(
        5, Number(2, 10_000, whole=True), "The number of folds.", used_by=("kfold",)
    )
    train: tuple[str, ...] = parameter(
        (), Names(), "The subjects or datasets to train on.", used_by=("fixed", "cross")
    )
    test: tuple[str, ...] = parameter(
        (), Names(), "The subjects or datasets to test on.", used_by=("fixed", "cross")
    )
    validation: bool = parameter(False, Flag(), "Set part of the training data aside to validate.")
    validation_share: float = parameter(
        0.2, Number(1e-6, 0.9), "The share of training subjects to set aside.", used_by=BY_PERSON
    )
    validation_subjects: tuple[str, ...] = parameter(
        (), Names(), "The subjects to validate on.", used_by=("fixed",)
    )
    stratify: str | None = parameter(
        None,
        Text(),
        "Also balance the folds and the validation subjects by this attribute, or by sex.",
        used_by=BY_PERSON,
        since=3,
    )
    min_seizures: int = parameter(
        2,
        Number(1, 10**6, whole=True),
        "Leave out people with fewer seizures.",
        used_by=_PERSONAL,
        unset=f"{_TSCV_DEFAULTS['min_seizures']} for tscv, else 2",
    )
    min_hours: float = parameter(
        0.0,
        Number(0, 10**6),
        "Leave out people with less EEG.",
        unit="hours",
        used_by=_PERSONAL,
        unset=f"{_TSCV_DEFAULTS['min_hours']} for tscv, else 0",
    )
    initial_hours: float = parameter(
        5.0, HOURS, "The size of the first training set.", unit="hours", used_by=("tscv",)
    )
    step_hours: float = parameter(
        1.0, HOURS, "The length of each test.", unit="hours", used_by=("tscv",)
    )
    window: float | None = parameter(
        None, HOURS, "Train on only this much EEG before a test.", unit="hours", used_by=("tscv",)
    )
    background_ratio: float | None = parameter(
        None, Number(0, 10**6), "Keep all seizures, and only this many times as much background."
    )
    background_roles: tuple[str, ...] = parameter(
        ("train",), Names(), "The roles that the background ratio applies to."
    )
    seed: int = parameter(0, Number(0, 2**62, whole=True), "The seed of every random choice.")
    file: str | None = parameter(
        None, Kind(), "A CSV file of your own spans.", metavar="CSV", used_by=("custom",)
    )

    def of(self, scheme: str) -> dict[str, Any]:
        """Return the values that this scheme reads, as its manifest records them."""
        declared = parameters_of(SplitSettings)
        values = {name: getattr(self, name) for name in _parameters_for(scheme)}
        return {name: value for name, value in values.items() if declared[name].is_stored(value)}

    def in_ticks(self) -> dict[str, Any]:
        """Return the values that the schemes' SQL binds. Times are in microseconds."""
        values = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}
        hours = {"min_ticks": self.min_hours, "initial": self.initial_hours}
        hours |= {"step": self.step_hours, "training": self.window or 1e9}
        return values | {name: round(value * 3.6e9) for name, value in hours.items()}


def _parameters_for(scheme: str) -> list[str]:
    """Return the names of a scheme's parameters. A custom split takes only its own."""
    drawn = (*BY_PERSON, *_PERSONAL)
    declared = parameters_of(SplitSettings)
    return [name for name, one in declared.items() if scheme in (one.used_by or drawn)]


def settings_for(scheme: str, parameters: Mapping[str, Any]) -> SplitSettings:
    """Check the settings. A parameter of another scheme is refused, as it would do nothing."""
    choice("split scheme", scheme, SCENARIOS)
    values: dict[str, Any] = dict(_TSCV_DEFAULTS) if scheme == "tscv" else {}
    taken = _parameters_for(scheme)
    stated = {name: None if _is_empty_list(value) else value for name, value in parameters.items()}
    for name, value in checked_parameters(SplitSettings, stated, "split parameter").items():
        if isinstance(value, tuple):
            value = tuple(dict.fromkeys(value))
        if name in taken:
            values[name] = str(value) if name == "file" else value
        elif value != getattr(SplitSettings, name):
            raise UsageError(f"{scheme} does not take {name}; it takes {', '.join(taken)}")
    for role in values.get("background_roles", ()):
        choice("role", role, ROLES)
    if "validation_share" in values:
        values.setdefault("validation", True)
    settings = SplitSettings(**values)
    has_roles = settings.background_roles != SplitSettings.background_roles
    if has_roles and settings.background_ratio is None:
        raise UsageError("background_roles needs a background_ratio")
    if settings.validation_share != SplitSettings.validation_share:
        if not settings.validation:
            warn("validation_share has no effect, as validation is false")
        elif settings.validation_subjects:
            raise UsageError("validation_share draws subjects, so it takes no validation_subjects")
    if settings.validation and settings.window and settings.window <= settings.step_hours:
        raise UsageError("window includes the validation step, so it must exceed step_hours")
    return settings


def _is_empty_list(value: object) -> bool:
    return isinstance(value, list | tuple) and not value
