"""Read a model's attributes: the windows that it wants, and its event settings."""

import inspect
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from szcorpus._errors import UsageError, choice, warn
from szcorpus.loaders._windows import LABEL_KINDS
from szcorpus.queries._traces.events import EventSettings

GIVEN_TO_WINDOWS = ("signal", "labels", "transform")
"""The arguments of `Windows` that a user may set for any model."""
_SHAPE = ("length", "step", "montage", "channels")


def window_options(
    name: str,
    instance: Any,
    settings: Mapping[str, Any],
    overrides: Mapping[str, Any],
    is_checked: bool,
) -> dict[str, Any]:
    """Return the arguments of `Windows`. A model may use a name such as `labels` for itself."""
    options: dict[str, Any] = {"length": 4, "step": 1}
    for key in _SHAPE:
        value = getattr(instance, key, None)
        is_set = len(value) > 0 if hasattr(value, "__len__") else bool(value)
        if is_set:
            options[key] = value
    if isinstance(options.get("channels"), Real):
        count = options["channels"]
        raise UsageError(f"{name}.channels is {count}, expected the names of the channels to read")

    from_model = {key: getattr(instance, key, settings.get(key)) for key in ("signal", "labels")}
    from_model["transform"] = _transform_of(instance)
    for key in GIVEN_TO_WINDOWS:
        value = from_model[key]
        if key in overrides and (key not in settings or value is None):
            value = _checked(key, overrides[key])
        if _suits(key, value):
            options[key] = value
        elif value is not None and not is_checked:
            warn(
                f"{name}.{key} is {value!r:.60}, which Windows cannot take; only the model uses it"
            )
    if options.get("labels") == "type" and getattr(instance, "types", None) is not None:
        options["types"] = instance.types
    return options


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


def event_attributes(instance: Any) -> dict[str, str]:
    return {key: repr(getattr(instance, key, None)) for key in EventSettings._fields}


def model_events(
    name: str,
    instance: Any,
    settings: Mapping[str, Any],
    overrides: Collection[str],
    earlier: Mapping[str, str] | None,
) -> dict[str, float]:
    """Return the event settings that the model's class, constructor or `fit` has set."""
    events = {}
    for key, default in EventSettings()._asdict().items():
        value = getattr(instance, key, settings.get(key))
        if key in overrides or value is None:
            continue
        if (number := _event_setting(key, value)) is not None:
            events[key] = number
        elif earlier is None or earlier[key] != repr(getattr(instance, key, None)):
            warn(
                f"{name}.{key} is {value!r}, which cannot turn probabilities into events; "
                f"only the model uses it, and events use {default:g} (see --set {key}=)"
            )
    return events


def _event_setting(key: str, value: Any) -> float | None:
    """Return the value as a number, or None if `to_events` cannot take it."""
    if getattr(value, "shape", None) in ((), (1,)):  # NumPy's and PyTorch's numbers
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    number = value if isinstance(value, int) else float(value)
    return number if 0 <= number <= (1 if key == "threshold" else float("inf")) else None
