"""Find a model by its name, check its parameters, and make an instance for each fold."""

import copy
import inspect
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError, UsageError, choice
from szcorpus._parameters import check_types, parameters_of
from szcorpus._store.manifest import fingerprint
from szcorpus._system.release import code_hash
from szcorpus._user_code.identity import hash_of_code, identity, sources_of
from szcorpus._user_code.plugins import load
from szcorpus.models._fitting.attributes import GIVEN_TO_WINDOWS, model_events, window_options
from szcorpus.models._options import BASELINES, FitOptions
from szcorpus.queries._traces.events import EventSettings

_OFFERED = ("seed", "cache", "shared_cache")
"""A constructor gets each of these arguments only if it names it."""
_FOR_ANY_MODEL = (*EventSettings._fields, *GIVEN_TO_WINDOWS)


class _Constructor(NamedTuple):
    defaults: dict[str, Any]
    """The default of each named argument, or `Parameter.empty` if it has none."""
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
    """A model's class, or an instance, with its checked settings. Each fold gets its own."""

    def __init__(
        self,
        model: Any,
        parameters: Mapping[str, Any],
        seed: int,
        shared_cache: Path,
        may_train: bool = True,
    ) -> None:
        self.seed: int = parameters_of(FitOptions)["seed"].kind.checked("seed", seed)
        self.shared_cache = shared_cache
        self.arguments = (model, dict(parameters), seed, shared_cache.absolute(), may_train)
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

        self.overrides = {key: parameters[key] for key in parameters if key in _FOR_ANY_MODEL}
        """The user's event and window settings, which override the model's own."""
        check_types(self.overrides, **dict.fromkeys(EventSettings._fields, float), signal=str)
        self._constructor = _Constructor.of(self.factory)
        self.settings = self._of_instance(parameters) if is_instance else self._settings(parameters)
        if self.is_baseline:
            check_types(self.settings, **self._constructor.number_types)

        instance = self.new(shared_cache / "models" / "trial")  # a bad value stops all work
        self.events = self.events_of(instance)
        self.options = self.options_of(instance)
        """The arguments of its `Windows`, before it is fitted."""
        self.signal: str | None = self.options.get("signal")
        self.sets_montage = not self.is_baseline or "montage" in parameters
        shape = {key: value for key, value in self.options.items() if key != "transform"}
        state = None if self.template is None else getattr(target, "__dict__", target)
        parts = [self.name, self.factory, self.settings, self.overrides, shape, self.events, state]
        self.code_hash = code_hash() if self.is_baseline else hash_of_code(self.factory)
        self.key = fingerprint([identity(parts), self.code_hash])
        """Changes with the model and its code, so that no other model resumes its folds."""
        self.sources = sources_of(self.factory)

    def _settings(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return the constructor's arguments: its defaults, overridden by the user's parameters."""
        defaults = self._constructor.defaults
        settings = {key: value for key, value in defaults.items() if key not in _OFFERED}
        known = [*settings, *_FOR_ANY_MODEL]
        for key, value in parameters.items():
            is_passed_on = self._constructor.takes_any and key in ("labels", "transform")
            if key in _FOR_ANY_MODEL and key not in defaults and not is_passed_on:
                continue
            if not self._constructor.takes_any:
                choice(f"{self.name} parameter", key, known)
            settings[key] = value
        missing = [key for key, value in settings.items() if value is inspect.Parameter.empty]
        if missing:
            raise UsageError(f"{self.name} needs a value for {', '.join(missing)}")
        return settings

    def _of_instance(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return the constructor's arguments that the instance keeps as attributes."""
        for key in parameters:
            choice("parameter for an instance", key, _FOR_ANY_MODEL)
        names = (key for key in self._constructor.defaults if key not in _OFFERED)
        return {key: getattr(self.template, key) for key in names if hasattr(self.template, key)}

    def is_default(self, key: str) -> bool:
        return self.settings[key] is self._constructor.defaults.get(key)

    def new(self, cache: Path) -> Any:
        """Make an instance. Its private folder `cache` is created only if the model asks for it."""
        if self.template is not None:
            return self._copy(cache)
        offered = {"seed": self.seed, "cache": cache, "shared_cache": self.shared_cache}
        wanted = {key: offered[key] for key in _OFFERED if key in self._constructor.defaults}
        for folder in wanted.values():
            if isinstance(folder, Path):
                folder.mkdir(parents=True, exist_ok=True)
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
        if getattr(instance, "cache", ...) is None and "cache" in self._constructor.defaults:
            cache.mkdir(parents=True, exist_ok=True)
            instance.cache = cache
        return instance

    def events_of(self, instance: Any, earlier: Any = None) -> EventSettings:
        """Return the event settings. No warning is repeated for the `earlier` attributes."""
        overrides = {
            key: self.overrides[key] for key in EventSettings._fields if key in self.overrides
        }
        from_model = model_events(self.name, instance, self.settings, overrides, earlier)
        return EventSettings(**from_model | overrides).checked()

    def options_of(self, instance: Any, is_checked: bool = False) -> dict[str, Any]:
        return window_options(self.name, instance, self.settings, self.overrides, is_checked)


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
    return getattr(baseline_module, baseline.name)
