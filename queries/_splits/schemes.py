"""The ways to split, and their parameters."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Annotated, Any, NamedTuple

from szcorpus._errors import UsageError, choice, warn
from szcorpus._parameters import Flag, Names, Number, checked_parameters

ROLES = ("train", "validation", "test")
PERSONALIZED = "personalized"
INDEPENDENT = "subject-independent"
CROSS = "cross-dataset"


class Scheme(NamedTuple):
    scenario: str | None
    """None if it has to be told from the spans."""
    parameters: tuple[str, ...]


_SUBSET = ("background_ratio", "background_roles", "seed")
_PEOPLE = ("validation", "validation_share", *_SUBSET)
_PERSONAL = ("validation", "min_seizures", "min_hours", *_SUBSET)
SCHEMES = {
    "loso": Scheme(INDEPENDENT, _PEOPLE),
    "kfold": Scheme(INDEPENDENT, ("folds", *_PEOPLE)),
    "fixed": Scheme(INDEPENDENT, ("train", "test", "validation_subjects", *_PEOPLE)),
    "cross": Scheme(CROSS, ("train", "test", *_PEOPLE)),
    "tscv": Scheme(PERSONALIZED, ("initial_hours", "step_hours", "window", *_PERSONAL)),
    "seizure-to-seizure": Scheme(PERSONALIZED, _PERSONAL),
    "leave-one-seizure-out": Scheme(PERSONALIZED, _PERSONAL),
    "custom": Scheme(None, ("file",)),
}

_Hours = Annotated[float, Number(1 / 3600, 10**6)]
_NameList = Annotated[tuple[str, ...], Names()]


@dataclass(frozen=True)
class SplitSettings:
    folds: Annotated[int, Number(2, 10_000, whole=True)] = 5
    train: _NameList = ()
    test: _NameList = ()
    validation: Annotated[bool, Flag()] = False
    validation_share: Annotated[float, Number(1e-6, 0.9)] = 0.2
    validation_subjects: _NameList = ()
    min_seizures: Annotated[int, Number(1, 10**6, whole=True)] = 2
    min_hours: Annotated[float, Number(0, 10**6)] = 0.0
    initial_hours: _Hours = 5.0
    step_hours: _Hours = 1.0
    window: Annotated[float | None, Number(1 / 3600, 10**6)] = None
    background_ratio: Annotated[float | None, Number(0, 10**6)] = None
    background_roles: _NameList = ("train",)
    seed: Annotated[int, Number(0, 2**62, whole=True)] = 0
    file: str | None = None

    def in_ticks(self) -> dict[str, Any]:
        """The values that the schemes' SQL binds. Times are in microseconds."""
        values = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}
        hours = {"min_ticks": self.min_hours, "initial": self.initial_hours}
        hours |= {"step": self.step_hours, "training": self.window or 1e9}
        return values | {name: round(value * 3.6e9) for name, value in hours.items()}


def settings_for(scheme: str, parameters: Mapping[str, Any]) -> SplitSettings:
    """Checked settings. A parameter of another scheme is refused, as it would do nothing."""
    choice("split scheme", scheme, SCHEMES)
    values: dict[str, Any] = {"min_seizures": 3, "min_hours": 1.5} if scheme == "tscv" else {}
    taken = SCHEMES[scheme].parameters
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


def _is_empty_list(value: object) -> bool:
    return isinstance(value, list | tuple) and not value
