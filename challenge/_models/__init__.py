"""The baselines, and finding a model by its name."""

import inspect
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, check_types, choice
from szcorpus._manifest import digest
from szcorpus._plugins import load

BASELINES = {
    "line-length": ("line_length", "LineLength", "numpy"),
    "forest": ("forest", "Forest", "baselines"),
    "transformer": ("transformer", "Transformer", "torch"),
}
EVENT_DEFAULTS = {"threshold": 0.5, "smoothing": 0.0, "merge_gap": 0.0, "min_length": 0.0}


class Model:
    """A model's class with its checked settings. Each fold gets a new instance."""

    def __init__(self, given: str | type, parameters: Mapping[str, Any], **offered: Any) -> None:
        """`offered` values, such as the seed, go to a class whose constructor names them."""
        self.factory = _find(given) if isinstance(given, str) else given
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
        self.events = {k: getattr(self.factory, k, v) for k, v in EVENT_DEFAULTS.items()}
        self.events |= {k: v for k, v in parameters.items() if k in EVENT_DEFAULTS}
        check_types(self.events, **dict.fromkeys(EVENT_DEFAULTS, float))
        chosen = {k: v for k, v in parameters.items() if k in named or k not in EVENT_DEFAULTS}
        if not any(p.kind == p.VAR_KEYWORD for p in own.values()):
            for key in chosen:
                choice(
                    f"{self.name} parameter",
                    key,
                    [*(k for k in named if k not in offered), *self.events],
                )
        self.settings = {k: v for k, v in named.items() if k not in offered} | chosen
        if lacking := [k for k, v in self.settings.items() if v is inspect.Parameter.empty]:
            raise UsageError(f"{self.name} needs a value for {', '.join(lacking)}")
        self._offered = {k: v for k, v in offered.items() if k in named}
        self.new()  # so that a bad value is refused before any work

    def new(self) -> Any:
        return self.factory(**self._offered | self.settings)

    @property
    def code_hash(self) -> str:
        """So that folds are not resumed across an edit of the model."""
        try:
            return digest(Path(inspect.getfile(self.factory)).read_bytes())
        except (OSError, TypeError):  # defined in a notebook
            return str(id(self.factory))


def _find(name: str) -> Any:
    module, colon, attribute = name.rpartition(":")
    if colon:
        return load(module, attribute)
    choice("model", name, [*BASELINES, "package.module:Class"])
    module, attribute, extra = BASELINES[name]
    try:
        return getattr(import_module(f"{__name__}.{module}"), attribute)
    except ImportError as error:
        raise SzcorpusError(
            f"{name} needs {error.name}: install szcorpus with its {extra} extra, "
            f"as `pip install '.[{extra}]'` does in its folder"
        ) from None
