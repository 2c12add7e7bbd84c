"""What a model's attributes ask for: its windows, and how its probabilities become events."""

import inspect
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from szcorpus._errors import UsageError, choice, warn
from szcorpus.loaders._windows import LABEL_KINDS
from szcorpus.queries._traces.events import EventSettings

GIVEN_TO_WINDOWS = ("signal", "labels", "transform")
"""A user may set these for any model."""
_SHAPE = ("length", "step", "montage", "channels")


def window_options(
    name: str,
    instance: Any,
    settings: Mapping[str, Any],
    given: Mapping[str, Any],
    is_checked: bool,
) -> dict[str, Any]:
    """Arguments of `Windows`. A model may have its own use for a name, as for `labels`."""
    options: dict[str, Any] = {"length": 4, "step": 1}
    for key in _SHAPE:
        value = getattr(instance, key, None)
        if value is not None and (len(value) if hasattr(value, "__len__") else value):
            options[key] = value
    if isinstance(options.get("channels"), Real):
        count = options["channels"]
        raise UsageError(f"{name}.channels is {count}, expected the names of the channels to read")

    stated = {key: getattr(instance, key, settings.get(key)) for key in ("signal", "labels")}
    stated["transform"] = _transform_of(instance)
    for key in GIVEN_TO_WINDOWS:
        value = stated[key]
        if key in given and (key not in settings or value is None):
            value = _checked(key, given[key])
        if _suits(key, value):
            options[key] = value
        elif value is not None and not is_checked:
            warn(f"{name}.{key} is {value!r:.60}, which Windows cannot take; left it to the model")
    if options.get("labels") == "type" and getattr(instance, "types", None) is not None:
        options["types"] = instance.types
    return options


def _transform_of(instance: Any) -> Any:
    """`transform = np.abs` in a class is no method, though Python binds a function as one."""
    stored = inspect.getattr_static(instance, "transform", None)
    if inspect.isfunction(stored):
        arguments = inspect.signature(stored).parameters.values()
        if sum(one.default is one.empty and one.kind != one.VAR_KEYWORD for one in arguments) == 1:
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


def own_events(
    name: str,
    instance: Any,
    settings: Mapping[str, Any],
    given: Collection[str],
    earlier: Mapping[str, str] | None,
) -> dict[str, float]:
    """The settings of `to_events` that the class, its constructor or `fit` has made."""
    events = {}
    for key, default in EventSettings()._asdict().items():
        value = getattr(instance, key, settings.get(key))
        if key in given or value is None:
            continue
        if (number := _event_setting(key, value)) is not None:
            events[key] = number
        elif earlier is None or earlier[key] != repr(getattr(instance, key, None)):
            warn(
                f"{name}.{key} is {value!r}, which cannot turn probabilities into events; "
                f"left it to the model, and took {default:g} (see --set {key}=)"
            )
    return events


def _event_setting(key: str, value: Any) -> float | None:
    """None for a value that `to_events` cannot take, which a model may have its own use for."""
    if getattr(value, "shape", None) in ((), (1,)):  # NumPy's and PyTorch's numbers
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    number = value if isinstance(value, int) else float(value)
    return number if 0 <= number <= (1 if key == "threshold" else float("inf")) else None
