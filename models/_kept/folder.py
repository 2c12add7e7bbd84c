"""A kept model's folder: its weights, a user's code, and `model.json` with their hashes."""

import importlib
import inspect
import json
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from importlib.metadata import packages_distributions
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError, UsageError
from szcorpus._replacing.holdings import files_in
from szcorpus._store.manifest import file_digest, json_bytes, sealed
from szcorpus._system.startup import leave_short_cuts
from szcorpus._user_code.user_files import imports_of, is_installed
from szcorpus.models._fitting.model import Model
from szcorpus.models._options import BASELINES

DESCRIPTION = "model.json"
WEIGHTS = "weights"
CODE = "code"

Description = dict[str, Any]

_AGAIN = "copy the folder again, or run `szcorpus train` again"


class Code(NamedTuple):
    reference: str
    """The class, as `module:Class`."""
    files: dict[str, Path]
    """The user's own modules, by their paths below `code/`."""
    distributions: set[str]


def _format_of(description: Description) -> int:
    """Only a causal model has format 2, so an older release refuses it and reads the others."""
    return 2 if description.get("causal") else 1


def write_description(folder: Path, description: Description) -> None:
    covered = sorted(name for name in files_in(folder) if name.startswith((WEIGHTS, CODE)))
    files = {name: file_digest(folder / name) for name in covered if "__pycache__" not in name}
    whole = sealed(description | {"format_version": _format_of(description), "files": files})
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
    description = description if isinstance(description, dict) else {}
    version, latest = description.get("format_version"), _format_of(description)
    if isinstance(version, int) and version > latest:
        raise SzcorpusError(
            f"{path}: format version {version} is newer than {latest}, the latest that this "
            "szcorpus reads; upgrade szcorpus"
        )
    if version != latest or not _is_sealed(description):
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


def save_model(instance: Any, draft: Path, code: Code) -> None:
    if hasattr(instance, "save") and hasattr(instance, "load"):
        (draft / WEIGHTS).mkdir()
        instance.save(draft / WEIGHTS)
    for name, path in code.files.items():
        (draft / CODE / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, draft / CODE / name)


def load_model(folder: Path, description: Description, scratch: Path) -> tuple[Model, Any]:
    """Load a user's model, within `code_from`, or a baseline, which runs no code of the folder."""
    reference = description["model"]
    if reference in BASELINES:
        return restore_model(reference, folder, description, scratch)
    name, _, attribute = reference.partition(":")
    try:
        factory = reduce(getattr, attribute.split("."), importlib.import_module(name))
    except (AttributeError, ImportError) as error:
        raise SzcorpusError(
            f"{folder}: cannot load {reference} ({error}); requirements.txt has what it needs"
        ) from None
    return restore_model(factory, folder, description, scratch)


def restore_model(
    factory: Any, folder: Path, description: Description, scratch: Path
) -> tuple[Model, Any]:
    """Make an instance of a class or of a named baseline, and load its weights."""
    weights = folder / WEIGHTS
    seed = description["seed"]
    causal = description.get("causal", False)
    if loads_itself(factory):
        instance = factory.load(weights)
        if not hasattr(instance, "predict"):
            raise SzcorpusError(f"{folder}: {factory.__name__}.load must return the model")
        return Model(instance, {}, seed, scratch, may_train=False, causal=causal), instance
    model = Model(factory, description["parameters"], seed, scratch, causal=causal)
    instance = model.new(scratch / "cache")
    if hasattr(instance, "load") and hasattr(instance, "save"):
        loaded = instance.load(weights)
        instance = loaded if isinstance(loaded, model.factory) else instance
    return model, instance


def code_of(factory: type) -> Code:
    """Collect the class's module, and every module that it imports and that is not installed."""
    module = sys.modules.get(factory.__module__)
    file = getattr(module, "__file__", None)
    if not (module and file and file.endswith(".py")) or "<locals>" in factory.__qualname__:
        raise UsageError(
            f"{factory.__name__} could not be loaded again; define it at the top of a .py file"
        )
    path = Path(file).resolve()
    if module.__name__ == "__main__" and "__main__" not in path.read_text("utf-8"):
        raise UsageError(
            f"loading {factory.__name__} would run all of {path.name} again; move the class to a "
            'module of its own, or the rest under `if __name__ == "__main__":`'
        )
    if is_installed(path):
        needed = _distributions({module.__name__.partition(".")[0]})
        return Code(f"{module.__name__}:{factory.__qualname__}", {}, needed)

    # A script, or a file that was loaded by its path, gets a name that can be imported.
    name = module.__name__
    is_package = path.name == "__init__.py"
    parts = (*name.split("."), "__init__") if is_package else tuple(name.split("."))
    if path.with_suffix("").parts[-len(parts) :] != parts:
        name = path.stem if path.stem.isidentifier() else "model"
        parts = (name,)
    files = {f"{'/'.join(parts)}.py": path}
    imports = imports_of(module.__name__, path)
    for imported, file in imports.local.items():
        ending = "/__init__.py" if file.name == "__init__.py" else file.suffix
        files[imported.replace(".", "/") + ending] = file
    return Code(f"{name}:{factory.__qualname__}", files, _distributions(imports.installed))


def _distributions(packages: set[str]) -> set[str]:
    known = packages_distributions()
    return {name for package in packages for name in known.get(package, ())}


@contextmanager
def code_from(folder: Path) -> Iterator[None]:
    """Make imports find the folder's own modules, and hide others of the same names meanwhile."""
    code = (folder / CODE).resolve()
    files = [path.relative_to(code).with_suffix("") for path in code.rglob("*.py")]
    packages = {file.parts[0] for file in files}
    hidden = {
        key: sys.modules.pop(key) for key in list(sys.modules) if key.split(".")[0] in packages
    }
    leave_short_cuts()
    sys.path.insert(0, str(code))
    writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = writes_bytecode
        sys.path.remove(str(code))
        for key in [key for key in sys.modules if key.split(".")[0] in packages]:
            del sys.modules[key]
        sys.modules.update(hidden)
