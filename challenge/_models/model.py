"""Finding a model by its name, and checking its parameters."""

import inspect
from collections.abc import Collection, Mapping
from importlib import import_module
from numbers import Real
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError, UsageError, choice, warn
from szcorpus._parameters import check_types
from szcorpus._store.manifest import fingerprint
from szcorpus._system.plugins import load
from szcorpus.challenge._models.identity import identity

BASELINES = {
    "line-length": ("line_length", "LineLength", "numpy"),
    "forest": ("forest", "Forest", "scikit-learn"),
    "transformer": ("transformer", "Transformer", "torch"),
}
EVENT_DEFAULTS = {"threshold": 0.5, "smoothing": 0.0, "merge_gap": 0.0, "min_length": 0.0}
SHAPE = ("length", "step", "montage", "channels")
"""The attributes that choose a model's windows."""


class _Constructor(NamedTuple):
    defaults: dict[str, Any]
    """Of each named argument; `Parameter.empty` if it has none."""
    number_types: dict[str, type]
    """`int` or `float`, for the arguments that are annotated so."""
    takes_any: bool
    """Whether it has `**kwargs`."""

    @classmethod
    def of(cls, factory: type) -> "_Constructor":
        defaults = {}
        number_types: dict[str, type] = {}
        takes_any = False
        for name, argument in inspect.signature(factory).parameters.items():
            if argument.kind == argument.VAR_KEYWORD:
                takes_any = True
            elif argument.kind != argument.VAR_POSITIONAL:
                defaults[name] = argument.default
                for kind in (int, float):
                    if argument.annotation in (kind, kind | None):
                        number_types[name] = kind
        return cls(defaults, number_types, takes_any)


class Model:
    """A model's class with its checked settings. Each fold gets a new instance."""

    def __init__(self, model: str | type, parameters: Mapping[str, Any], **offered: Any) -> None:
        """`offered` values, such as the seed, go to a class whose constructor names them."""
        self.factory = _find(model) if isinstance(model, str) else model
        if not hasattr(self.factory, "__name__"):
            raise UsageError(
                f"expected the class {type(self.factory).__name__} and not an instance, since each "
                "fold gets a new one; its arguments go in `parameters`"
            )
        is_baseline = isinstance(model, str) and model in BASELINES
        self.name = str(model) if is_baseline else self.factory.__name__
        if not callable(getattr(self.factory, "predict", None)):
            raise UsageError(f"{self.name} has no method predict")
        self.trains = callable(getattr(self.factory, "fit", None))

        self.given_events = {key: parameters[key] for key in parameters if key in EVENT_DEFAULTS}
        check_types(self.given_events, **dict.fromkeys(EVENT_DEFAULTS, float))
        constructor = _Constructor.of(self.factory)
        self._offered = {key: offered[key] for key in offered if key in constructor.defaults}
        self.settings = self._settings(constructor, parameters, offered.keys())
        if is_baseline:
            check_types(self.settings, **constructor.number_types)

        instance = self.new()  # so that a bad value is refused before any work
        self.events = EVENT_DEFAULTS | self._own_events(instance) | self.given_events
        self.signal = _signal_of(instance, self.settings, parameters)
        self.sets_montage = not is_baseline or "montage" in parameters
        shape = [getattr(instance, key, None) for key in SHAPE]
        self.key = fingerprint(
            identity([self.name, self.factory, self.settings, shape, self.events])
        )
        """So that folds are not resumed by another model, or across an edit of this one."""

    def _settings(
        self, constructor: _Constructor, parameters: Mapping[str, Any], offered: Collection[str]
    ) -> dict[str, Any]:
        """The constructor's arguments: its defaults, and over them the user's parameters."""
        settings = {key: value for key, value in constructor.defaults.items() if key not in offered}
        for_any_model = [*EVENT_DEFAULTS, "signal"]
        known = [*settings, *for_any_model]
        for key, value in parameters.items():
            if key in for_any_model and key not in constructor.defaults:
                continue
            if not constructor.takes_any:
                choice(f"{self.name} parameter", key, known)
            settings[key] = value
        lacking = [key for key, value in settings.items() if value is inspect.Parameter.empty]
        if lacking:
            raise UsageError(f"{self.name} needs a value for {', '.join(lacking)}")
        return settings

    def new(self) -> Any:
        return self.factory(**self._offered | self.settings)

    def _own_events(self, instance: Any) -> dict[str, float]:
        """The settings of `to_events` that the class, its constructor or the instance has."""
        events = {}
        for key in EVENT_DEFAULTS.keys() - self.given_events.keys():
            value = getattr(instance, key, self.settings.get(key))
            if (number := event_setting(key, value)) is not None:
                events[key] = number
            elif value is not None:
                warn(
                    f"{self.name}.{key} is {value!r}, which cannot turn probabilities into events; "
                    f"left it to the model, and took {EVENT_DEFAULTS[key]:g} (see --set {key}=)"
                )
        return events


def _signal_of(
    instance: Any, settings: Mapping[str, Any], parameters: Mapping[str, Any]
) -> str | None:
    """The preprocessed signal that a model reads. The user's choice goes before the model's."""
    if "signal" in parameters and "signal" not in settings:
        check_types(parameters, signal=str)
        return parameters["signal"] or None
    signal = getattr(instance, "signal", settings.get("signal"))
    return signal if isinstance(signal, str) else None


def event_setting(key: str, value: Any) -> float | None:
    """None for a value that `to_events` cannot take, which a model may have its own use for."""
    if getattr(value, "shape", None) in ((), (1,)):  # NumPy's and PyTorch's numbers
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    number = value if isinstance(value, int) else float(value)
    return number if 0 <= number <= (1 if key == "threshold" else float("inf")) else None


def _find(name: str) -> Any:
    module, colon, attribute = name.rpartition(":")
    if colon:
        return load(module, attribute)
    choice("model", name, [*BASELINES, "package.module:Class"])
    module, attribute, library = BASELINES[name]
    try:
        return getattr(import_module(f"{__package__}.baselines.{module}"), attribute)
    except ImportError as error:
        raise SzcorpusError(f"{name} needs {error.name}: `pip install {library}`") from None
