"""Finding a model by its name, checking its parameters, and making one for each fold."""

import copy
import inspect
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError, UsageError, choice
from szcorpus._parameters import Number, check_types
from szcorpus._store.manifest import fingerprint
from szcorpus._system.release import code_hash
from szcorpus._user_code.identity import hash_of_code, identity, sources_of
from szcorpus._user_code.plugins import load
from szcorpus.models._fitting.attributes import GIVEN_TO_WINDOWS, own_events, window_options
from szcorpus.models._options import BASELINES
from szcorpus.queries._traces.events import EventSettings

_OFFERED = ("seed", "cache", "shared_cache")
"""A constructor gets those of these that it names."""
_FOR_ANY_MODEL = (*EventSettings._fields, *GIVEN_TO_WINDOWS)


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
    """A model's class, or an instance, with its checked settings. Each fold gets its own."""

    def __init__(
        self,
        model: Any,
        parameters: Mapping[str, Any],
        seed: int,
        shared_cache: Path,
        may_train: bool = True,
    ) -> None:
        self.seed = int(Number(0, 2**32 - 1, whole=True).checked("seed", seed))
        self.shared_cache = shared_cache
        self.arguments = (model, dict(parameters), seed, shared_cache.absolute(), may_train)
        """To make it again in another process."""
        found = _find(model) if isinstance(model, str) else model
        is_instance = not inspect.isclass(found) and hasattr(found, "predict")
        self.template: Any = found if is_instance else None
        self.factory: Any = type(found) if is_instance else found
        self.is_baseline = isinstance(model, str) and model in BASELINES
        self.name = model if self.is_baseline else getattr(self.factory, "__name__", repr(found))
        if not callable(getattr(found, "predict", None)):
            raise UsageError(f"{self.name} has no method predict")
        self.trains = may_train and callable(getattr(found, "fit", None))

        self.given = {key: parameters[key] for key in parameters if key in _FOR_ANY_MODEL}
        """What the user says goes before what the model says."""
        check_types(self.given, **dict.fromkeys(EventSettings._fields, float), signal=str)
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
        state = None if self.template is None else getattr(found, "__dict__", found)
        parts = [self.name, self.factory, self.settings, self.given, shape, self.events, state]
        self.code_hash = code_hash() if self.is_baseline else hash_of_code(self.factory)
        self.key = fingerprint([identity(parts), self.code_hash])
        """So that folds are not resumed by another model, or across an edit of this one."""
        self.sources = sources_of(self.factory)

    def _settings(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """The constructor's arguments: its defaults, and over them the user's parameters."""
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
        lacking = [key for key, value in settings.items() if value is inspect.Parameter.empty]
        if lacking:
            raise UsageError(f"{self.name} needs a value for {', '.join(lacking)}")
        return settings

    def _of_instance(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Its constructor's arguments, as far as it keeps them under their names."""
        for key in parameters:
            choice("parameter for an instance", key, _FOR_ANY_MODEL)
        names = (key for key in self._constructor.defaults if key not in _OFFERED)
        return {key: getattr(self.template, key) for key in names if hasattr(self.template, key)}

    def is_default(self, key: str) -> bool:
        return self.settings[key] is self._constructor.defaults.get(key)

    def new(self, cache: Path) -> Any:
        """`cache` is a folder for this one alone. It is made only if the model asks for it."""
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
        """`earlier` is what `event_attributes` gave before, and is not warned of again."""
        given = {key: self.given[key] for key in EventSettings._fields if key in self.given}
        own = own_events(self.name, instance, self.settings, given, earlier)
        return EventSettings(**own | given).checked()

    def options_of(self, instance: Any, is_checked: bool = False) -> dict[str, Any]:
        return window_options(self.name, instance, self.settings, self.given, is_checked)


def _find(name: str) -> Any:
    module, colon, attribute = name.rpartition(":")
    if colon:
        return load(module, attribute)
    choice("model", name, [*BASELINES, "package.module:Class"])
    baseline = BASELINES[name]
    try:
        found = import_module(f"szcorpus.models.baselines.{baseline.module}")
    except ModuleNotFoundError as error:
        remedy = f"`pip install {error.name}`"
        if baseline.extra:
            remedy += f', or the extra "{baseline.extra}" of szcorpus'
        raise SzcorpusError(f"{name} needs {error.name}: {remedy}") from None
    return getattr(found, baseline.name)
