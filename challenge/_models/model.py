"""The baselines, and finding a model by its name."""

import inspect
from collections.abc import Mapping
from importlib import import_module
from numbers import Real
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, check_types, choice, warn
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


class Model:
    """A model's class with its checked settings. Each fold gets a new instance."""

    def __init__(self, given: str | type, parameters: Mapping[str, Any], **offered: Any) -> None:
        """`offered` values, such as the seed, go to a class whose constructor names them."""
        self.factory = _find(given) if isinstance(given, str) else given
        if not hasattr(self.factory, "__name__"):
            raise UsageError(
                f"expected the class {type(self.factory).__name__} and not an instance, since each "
                "fold gets a new one; its arguments go in `parameters`"
            )
        self.name = (
            given if isinstance(given, str) and given in BASELINES else self.factory.__name__
        )
        if not callable(getattr(self.factory, "predict", None)):
            raise UsageError(f"{self.name} has no method predict")
        self.trains = callable(getattr(self.factory, "fit", None))
        own = inspect.signature(self.factory).parameters
        named = {
            k: p.default for k, p in own.items() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        }
        self.given_events = {k: v for k, v in parameters.items() if k in EVENT_DEFAULTS}
        check_types(self.given_events, **dict.fromkeys(EVENT_DEFAULTS, float))
        chosen = {k: v for k, v in parameters.items() if k in named or k not in EVENT_DEFAULTS}
        if not any(p.kind == p.VAR_KEYWORD for p in own.values()):
            for key in chosen:
                choice(
                    f"{self.name} parameter",
                    key,
                    [*(k for k in named if k not in offered), *EVENT_DEFAULTS],
                )
        self.settings = {k: v for k, v in named.items() if k not in offered} | chosen
        if lacking := [k for k, v in self.settings.items() if v is inspect.Parameter.empty]:
            raise UsageError(f"{self.name} needs a value for {', '.join(lacking)}")
        self._offered = {k: v for k, v in offered.items() if k in named}
        instance = self.new()  # so that a bad value is refused before any work
        self.events = EVENT_DEFAULTS | self._own_events(instance) | self.given_events
        shape = [getattr(instance, key, None) for key in SHAPE]
        self.key = fingerprint(
            identity([self.name, self.factory, self.settings, shape, self.events])
        )
        """So that folds are not resumed by another model, or across an edit of this one."""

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
