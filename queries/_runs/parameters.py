"""The seed and the parameters that a user states for a run."""

import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from szcorpus._errors import UsageError, warn
from szcorpus._parameters import check_types
from szcorpus._problems import Problems
from szcorpus._store.catalog import Catalog, folder_of
from szcorpus.queries._options import SEED
from szcorpus.queries._runs.look_ahead import look_ahead_problems
from szcorpus.queries._traces.events import EventSettings

_RESERVED = ("tuning", "preprocessing")
_DEEPEST = 20


class Stated(NamedTuple):
    seed: int | None
    parameters: dict[str, Any]
    """As JSON holds them, and without the seed."""

    @classmethod
    def of(cls, seed: Any, parameters: Any, threshold: float | None, causal: bool) -> "Stated":
        """Check them. A training script's settings often have the seed, so it may be in either."""
        if not isinstance(parameters, Mapping | None):
            raise UsageError(f"parameters is {parameters!r}, expected a dict")
        values: dict[str, Any] = _as_json(parameters or {}, "parameters", 0)
        if reserved := [key for key in _RESERVED if key in values]:
            raise UsageError(f'szcorpus records "{reserved[0]}"; give that parameter another name')
        seed = _as_json(seed, "seed", 0)
        for key, argument in {"seed": seed, "threshold": threshold, "causal": causal}.items():
            if argument is not None and values.get(key) not in (None, argument):
                raise UsageError(
                    f"{key} is {argument!r}, but {values[key]!r} among the parameters; give one"
                )
        listed_seed = values.pop("seed", None)
        seed = listed_seed if seed is None else seed
        return cls(None if seed is None else int(SEED.checked("seed", seed)), values)

    @property
    def events(self) -> dict[str, Any]:
        """The event settings among the parameters."""
        settings = {key: self.parameters.get(key) for key in EventSettings._fields}
        return {key: value for key, value in settings.items() if value is not None}

    def event_settings(self, threshold: float | None) -> EventSettings:
        check_types(self.events, **dict.fromkeys(EventSettings._fields, float))
        chosen = self.events if threshold is None else self.events | {"threshold": float(threshold)}
        return EventSettings(**chosen).checked()

    def preprocessing(
        self, catalog: Catalog, dataset: str, causal: bool, problems: Problems
    ) -> dict[str, Any]:
        """Return the parameter that describes the stated `signal`, and report if it looks ahead."""
        signal = self.parameters.get("signal")
        signals = [folder.partition("/")[0] for folder in catalog.names("preprocessed")]
        if signal not in signals:
            if causal and signal is not None:
                warn(f"the corpus has no signal {signal!r}, so its look-ahead is not checked")
            return {}
        manifest = catalog.manifest("preprocessed", folder_of(catalog, str(signal), dataset))
        if causal:
            for problem in look_ahead_problems(manifest):
                problems.add(problem)
        return {"preprocessing": manifest["parameters"]}


def _as_json(value: Any, shown: str, depth: int) -> Any:
    """Return the value in JSON's types, or raise if that would lose something."""
    if depth > _DEEPEST:
        raise UsageError(f"parameters has more than {_DEEPEST} levels")
    if getattr(getattr(value, "dtype", None), "kind", None) == "f" and not value.shape:
        value = float(str(value))  # a 0.01 of float32 stays 0.01
    elif hasattr(value, "tolist"):  # NumPy's and PyTorch's numbers and arrays
        value = value.tolist()
    elif isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str | int) or (isinstance(key, int) and str(key) in value):
                raise UsageError(f"{shown} has the key {key!r}, expected a text")
        return {str(k): _as_json(v, f"{shown}[{k!r}]", depth + 1) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item, f"{shown}[{i}]", depth + 1) for i, item in enumerate(value)]
    is_number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
    if not (is_number or value is None or isinstance(value, str)):
        raise UsageError(
            f"{shown} is {value!r:.80}, expected a finite number, a text, true, false, null, or a "
            "list or dict of those"
        )
    return value
