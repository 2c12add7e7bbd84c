"""A kept model's folder. Its `model.json` has the hashes of the other files."""

import inspect
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus._replacing.holdings import files_in
from szcorpus._store.manifest import file_digest, json_bytes, sealed
from szcorpus.models._fitting.model import Model
from szcorpus.models._kept.code import CODE, load_class
from szcorpus.models._options import BASELINES

MODEL_FORMAT = 1
DESCRIPTION = "model.json"
WEIGHTS = "weights"

Description = dict[str, Any]

_AGAIN = "copy the folder again, or run `szcorpus train` again"


def write_description(folder: Path, description: Description) -> None:
    covered = sorted(name for name in files_in(folder) if name.startswith((WEIGHTS, CODE)))
    files = {name: file_digest(folder / name) for name in covered if "__pycache__" not in name}
    whole = sealed(description | {"format_version": MODEL_FORMAT, "files": files})
    (folder / DESCRIPTION).write_bytes(json_bytes(whole))


def read_description(folder: Path) -> Description:
    """Read `model.json`, and check each file that it lists."""
    path = folder / DESCRIPTION
    try:
        description = json.loads(path.read_bytes())
    except FileNotFoundError:
        fault = f"it has no {DESCRIPTION}"
        raise SzcorpusError(f"{folder}: {fault}; expected a folder of `szcorpus train`") from None
    except (RecursionError, ValueError) as error:
        raise SzcorpusError(f"{path}: not valid JSON ({error}); {_AGAIN}") from None
    version = description.get("format_version") if isinstance(description, dict) else None
    if isinstance(version, int) and version > MODEL_FORMAT:
        raise SzcorpusError(
            f"{path}: format version {version} is newer than {MODEL_FORMAT}, the latest that this "
            "szcorpus reads; upgrade szcorpus"
        )
    if version != MODEL_FORMAT or not _is_sealed(description):
        raise SzcorpusError(f"{path}: it is damaged or edited (`--set` changes events); {_AGAIN}")
    for name, expected in description["files"].items():
        if not (folder / name).is_file():
            raise SzcorpusError(f"{folder / name} is missing; {_AGAIN}")
        if file_digest(folder / name) != expected:
            raise SzcorpusError(f"{folder / name} differs from what was stored; {_AGAIN}")
    return dict(description)


def _is_sealed(description: Description) -> bool:
    try:
        return sealed(description) == description
    except ValueError:  # a NaN
        return False


def fixed_by(shape: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `Windows` that give a kept model the shape it was trained on."""
    return {key: shape[key] for key in ("length", "step", "montage", "channels", "signal")}


def loads_itself(factory: Any) -> bool:
    """Return whether `load` is called on the class, and returns the model."""
    return isinstance(inspect.getattr_static(factory, "load", None), classmethod | staticmethod)


def load_model(folder: Path, description: Description, scratch: Path) -> tuple[Model, Any]:
    """Return the model and its instance. For a baseline, no code in the folder is run."""
    factory = description["model"]
    if factory not in BASELINES:
        factory = load_class(folder, factory)
    return restore_model(factory, folder, description, scratch)


def restore_model(
    factory: Any, folder: Path, description: Description, scratch: Path
) -> tuple[Model, Any]:
    """Make an instance of a class or of a named baseline, and load its weights."""
    weights = folder / WEIGHTS
    if loads_itself(factory):
        instance = factory.load(weights)
        if not hasattr(instance, "predict"):
            raise SzcorpusError(f"{folder}: {factory.__name__}.load must return the model")
        return Model(instance, {}, description["seed"], scratch, may_train=False), instance
    model = Model(factory, description["parameters"], description["seed"], scratch)
    instance = model.new(scratch / "cache")
    if hasattr(instance, "load") and hasattr(instance, "save"):
        loaded = instance.load(weights)
        instance = loaded if isinstance(loaded, model.factory) else instance
    return model, instance
