"""Find a model by its name, check its parameters, make instances and read their settings."""

import copy
import inspect
from collections.abc import Mapping
from importlib import import_module
from numbers import Real
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, choice, warn
from szcorpus._parameters import check_types, parameters_of, plain_number, refusal
from szcorpus._store.manifest import fingerprint
from szcorpus._system.release import code_hash
from szcorpus._user_code.identity import hash_of_code, identity, sources_of
from szcorpus._user_code.plugins import load
from szcorpus.loaders._windows import LABEL_KINDS
from szcorpus.models._options import BASELINES, FitOptions, check_baseline_limits
from szcorpus.queries._traces.events import EventSettings

_OFFERED = ("seed", "cache", "shared_cache")
"""A constructor gets each of these arguments only if it names it."""
_FOR_ANY_MODEL = (*EventSettings._fields, "signal", "labels", "transform", "skip_faults")
"""The event settings and the arguments of `Windows` that a user may set for any model."""
_NUMBER_TYPES: dict[Any, type] = {int: int, int | None: int, float: float, float | None: float}
_MAY_BE_NULL = ("length", "step", "seizure_share")
"""A baseline passes these on to a loader, which then takes its own default."""


class Model:
    """A model's class, or an instance, with its checked settings. Each fold gets its own."""

    def __init__(
        self,
        model: Any,
        parameters: Mapping[str, Any],
        seed: int,
        shared_cache: Path,
        may_train: bool = True,
        causal: bool = False,
    ) -> None:
        self.seed: int = parameters_of(FitOptions)["seed"].kind.checked("seed", seed)
        self.causal: bool = parameters_of(FitOptions)["causal"].kind.checked("causal", causal)
        self.shared_cache = shared_cache
        cache = shared_cache.absolute()
        self.arguments = (model, dict(parameters), seed, cache, may_train, causal)
        """What is needed to make this model again in another process."""
        target = _find(model) if isinstance(model, str) else model
        is_instance = not inspect.isclass(target) and hasattr(target, "predict")
        self.template: Any = target if is_instance else None
        self.factory: Any = type(target) if is_instance else target
        self.is_baseline = isinstance(model, str) and model in BASELINES
        self.name = model if self.is_baseline else getattr(self.factory, "__name__", repr(target))
        if not callable(getattr(target, "predict", None)):
            raise UsageError(f"{self.name} has no method predict")
        self.trains = may_train and callable(getattr(target, "fit", None))

        parameters = {
            key: plain_number(value) if self.is_baseline or key in EventSettings._fields else value
            for key, value in parameters.items()
        }
        self.overrides = {key: parameters[key] for key in parameters if key in _FOR_ANY_MODEL}
        """The user's settings, which override the model's own."""
        check_types(self.overrides, **dict.fromkeys(EventSettings._fields, float), signal=str)
        self.given_events = {k: parameters[k] for k in EventSettings._fields if k in parameters}
        arguments = inspect.signature(self.factory).parameters.values()
        named = [one for one in arguments if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
        self._defaults = {one.name: one.default for one in named}
        self._takes_any = any(one.kind == one.VAR_KEYWORD for one in arguments)
        self.settings = self._of_instance(parameters) if is_instance else self._settings(parameters)
        if self.is_baseline:
            _check_numbers(self.settings, named)
        check_baseline_limits(self.factory, self.settings)

        instance = self.new(shared_cache / "models" / "trial")  # a bad value stops all work
        self.events = self.events_of(instance)
        self.options = self.options_of(instance)
        """The arguments of its `Windows`, before it is fitted."""
        self.signal: str | None = self.options.get("signal")
        self.learned_labels: str | None = self.options.get("labels") if self.trains else None
        """The kind of labels that it is fitted on, if that is not the default."""
        self.skips_faults = self._skips_faults(instance)
        """Whether its training windows leave out faults. No other windows ever do."""
        looks_ahead = getattr(instance, "looks_ahead", None)
        self.looks_ahead = looks_ahead if isinstance(looks_ahead, str) else None
        """In the model's own words, how it uses signal from after a window's end."""
        self.sets_montage = not self.is_baseline or "montage" in parameters
        shape = {key: value for key, value in self.options.items() if key != "transform"}
        state = None if self.template is None else getattr(target, "__dict__", target)
        parts = [self.name, self.factory, self.settings, self.overrides, shape, self.events, state]
        if causal:
            parts.append("causal")
        self.code_hash = code_hash() if self.is_baseline else hash_of_code(self.factory)
        self.key = fingerprint([identity(parts), self.code_hash])
        """Changes with the model and its code, so that no other model resumes its folds."""
        self.sources = sources_of(self.factory)
        self.has_watched_files = False
        """Whether a pipeline has added to `key` every file that the model may read."""

    def _settings(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return the constructor's arguments: its defaults, overridden by the user's parameters."""
        settings = {key: value for key, value in self._defaults.items() if key not in _OFFERED}
        if self.is_baseline:
            settings.pop("causal", None)  # it follows the run's, and is not recorded twice
        elif self.causal and settings.get("causal", True) in (False, None, inspect.Parameter.empty):
            settings["causal"] = True
        if "causal" in parameters and not ("causal" in settings or self._takes_any):
            raise UsageError(
                f"{self.name} has no parameter causal; give --causal to `baseline` or `train`"
            )
        known = [*settings, *_FOR_ANY_MODEL]
        for key, value in parameters.items():
            is_passed_on = self._takes_any and key in ("labels", "transform")
            if key in _FOR_ANY_MODEL and key not in self._defaults and not is_passed_on:
                continue
            if not self._takes_any:
                choice(f"{self.name} parameter", key, known)
            settings[key] = value
        missing = [key for key, value in settings.items() if value is inspect.Parameter.empty]
        if missing:
            raise UsageError(f"{self.name} needs a value for {', '.join(missing)}")
        return settings

    def _skips_faults(self, instance: Any) -> bool:
        own = getattr(instance, "skip_faults", self.settings.get("skip_faults"))
        if "skip_faults" not in self.overrides:
            return own is True and self.trains
        wanted = self.overrides["skip_faults"]
        if not isinstance(wanted, bool):
            raise UsageError(f"skip_faults is {wanted!r}, expected true or false")
        if wanted and not callable(getattr(instance, "fit", None)):
            warn(f"skip_faults has no effect on {self.name}, which is not trained")
        return wanted and self.trains

    def _of_instance(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return the constructor's arguments that the instance keeps as attributes."""
        for key in parameters:
            choice("parameter for an instance", key, _FOR_ANY_MODEL)
        names = (key for key in self._defaults if key not in _OFFERED)
        return {key: getattr(self.template, key) for key in names if hasattr(self.template, key)}

    def with_seed(self, seed: int) -> "Model":
        """Return the same model with another seed. Refuse one that would keep a seed of its own."""
        if self.template is not None and "seed" in self._defaults:
            raise UsageError(
                f"this {self.name} has its seed already, so seeds cannot change it; "
                "give its class, with its arguments in `parameters`"
            )
        if "seed" in self.settings:
            raise UsageError("seed is set as a parameter, so seeds cannot change it; give one")
        other = copy.copy(self)
        other.seed = seed
        other.arguments = (*self.arguments[:2], seed, *self.arguments[3:])
        return other

    def is_default(self, key: str) -> bool:
        return self.settings[key] is self._defaults.get(key)

    def new(self, cache: Path) -> Any:
        """Make an instance. Its private folder `cache` is created only if the model asks for it."""
        if self.template is not None:
            return self._copy(cache)
        offered = {"seed": self.seed, "cache": cache, "shared_cache": self.shared_cache}
        wanted = {key: offered[key] for key in _OFFERED if key in self._defaults}
        for folder in wanted.values():
            if isinstance(folder, Path):
                folder.mkdir(parents=True, exist_ok=True)
        if self.is_baseline and "causal" in self._defaults:
            wanted["causal"] = self.causal
        return self.factory(**wanted | self.settings)

    def _copy(self, cache: Path) -> Any:
        if not self.trains:
            return self.template
        try:
            instance = copy.deepcopy(self.template)
        except Exception as error:  # an object's own code decides what this raises
            raise UsageError(
                f"each fold needs a copy of this {self.name}, which cannot be made ({error}); "
                "give its class, with its arguments in `parameters`"
            ) from None
        if getattr(instance, "cache", ...) is None and "cache" in self._defaults:
            cache.mkdir(parents=True, exist_ok=True)
            instance.cache = cache
        return instance

    def events_of(self, instance: Any, earlier: Any = None) -> EventSettings:
        """Return the event settings. No warning is repeated for the `earlier` attributes."""
        events = dict(self.given_events)
        for key, default in EventSettings()._asdict().items():
            value = getattr(instance, key, self.settings.get(key))
            if key in events or value is None:
                continue
            if (number := _event_setting(key, value)) is not None:
                events[key] = number
            elif earlier is None or earlier[key] != repr(getattr(instance, key, None)):
                warn(
                    f"{self.name}.{key} is {value!r}, which cannot turn probabilities into events; "
                    f"only the model uses it, and events use {default:g} (see --set {key}=)"
                )
        return EventSettings(**events).checked()

    def options_of(self, instance: Any, is_checked: bool = False) -> dict[str, Any]:
        """Return the arguments of `Windows`. A model may use a name such as `labels` for itself."""
        options: dict[str, Any] = {"length": 4, "step": 1}
        for key in ("length", "step", "montage", "channels"):
            value: Any = getattr(instance, key, None)
            is_set = len(value) > 0 if hasattr(value, "__len__") else bool(value)
            if is_set:
                options[key] = value
        if isinstance(options.get("channels"), Real):
            actual = f"{self.name}.channels is {options['channels']}"
            raise UsageError(f"{actual}, expected the names of the channels to read")

        own = {key: getattr(instance, key, self.settings.get(key)) for key in ("signal", "labels")}
        own["transform"] = _transform_of(instance)
        for key, value in own.items():
            if key in self.overrides and (key not in self.settings or value is None):
                value = _checked(key, self.overrides[key])
            if _suits(key, value):
                options[key] = value
            elif value is not None and not is_checked:
                actual = f"{self.name}.{key} is {value!r:.60}"
                warn(f"{actual}, which Windows cannot take; only the model uses it")
        if options.get("labels") == "type" and getattr(instance, "types", None) is not None:
            options["types"] = instance.types
        return options


def _find(name: str) -> Any:
    module, colon, attribute = name.rpartition(":")
    if colon:
        return load(module, attribute)
    choice("model", name, [*BASELINES, "package.module:Class"])
    baseline = BASELINES[name]
    try:
        baseline_module = import_module(f"szcorpus.models.baselines.{baseline.module}")
    except ModuleNotFoundError as error:
        remedy = f"`pip install {error.name}`"
        if baseline.extra:
            remedy += f', or the extra "{baseline.extra}" of szcorpus'
        raise SzcorpusError(f"{name} needs {error.name}: {remedy}") from None
    except ImportError as error:  # Numba refuses a NumPy that is newer than itself
        raise SzcorpusError(f"{name} needs a library that fails to load: {error}") from None
    return getattr(baseline_module, baseline.name)


def _check_numbers(settings: Mapping[str, Any], arguments: list[inspect.Parameter]) -> None:
    """Check a baseline's numbers against the types that its constructor declares."""
    numbers = {one.name: one.annotation for one in arguments if one.annotation in _NUMBER_TYPES}
    check_types(settings, **{name: _NUMBER_TYPES[kind] for name, kind in numbers.items()})
    for name, kind in numbers.items():
        if kind in (int, float) and settings.get(name, 0) is None and name not in _MAY_BE_NULL:
            raise refusal(name, None, "a number; leave it out for its default")


def _transform_of(instance: Any) -> Any:
    """Return the model's transform. A plain function in a class is not treated as a method."""
    stored = inspect.getattr_static(instance, "transform", None)
    if inspect.isfunction(stored):
        arguments = inspect.signature(stored).parameters.values()
        required = [a for a in arguments if a.default is a.empty and a.kind != a.VAR_KEYWORD]
        if len(required) == 1:
            return stored
    return getattr(instance, "transform", None)


def _suits(key: str, value: Any) -> bool:
    if key == "transform":
        return callable(value)
    return isinstance(value, str) and (key == "signal" or value in LABEL_KINDS)


def _checked(key: str, value: Any) -> Any:
    if key == "labels" and value is not None:
        choice("kind of labels", value, LABEL_KINDS)
    if key == "transform" and value is not None and not callable(value):
        raise UsageError(f"transform is {value!r}, expected a function")
    return None if isinstance(value, str) and not value else value


def _event_setting(key: str, value: Any) -> float | None:
    """Return the value as a number, or None if `to_events` cannot take it."""
    if getattr(value, "shape", None) in ((), (1,)):  # NumPy's and PyTorch's numbers
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    number = value if isinstance(value, int) else float(value)
    return number if 0 <= number <= (1 if key == "threshold" else float("inf")) else None
