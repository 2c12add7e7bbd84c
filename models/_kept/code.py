"""A user's class in a model's folder: the files that define it, and the packages that it needs."""

import importlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from importlib.metadata import packages_distributions
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError, UsageError
from szcorpus._system.startup import leave_short_cuts
from szcorpus._user_code.user_files import imports_of, is_installed

CODE = "code"


class Code(NamedTuple):
    reference: str
    """The class, as `module:Class`."""
    files: dict[str, Path]
    """The user's own modules, by their paths below `code/`."""
    distributions: set[str]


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


def load_class(folder: Path, reference: str) -> Any:
    """Import a model's class. Call this within `code_from`."""
    name, _, attribute = reference.partition(":")
    try:
        return reduce(getattr, attribute.split("."), importlib.import_module(name))
    except (AttributeError, ImportError) as error:
        raise SzcorpusError(
            f"{folder}: cannot load {reference} ({error}); requirements.txt has what it needs"
        ) from None
