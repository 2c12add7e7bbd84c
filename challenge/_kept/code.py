"""A user's class in a model's folder: the files that define it, and the packages that it needs."""

import ast
import importlib
import importlib.util
import sys
import sysconfig
from functools import reduce
from importlib.metadata import packages_distributions
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError, UsageError
from szcorpus._system.startup import leave_short_cuts

CODE = "code"


class Code(NamedTuple):
    reference: str
    """As `module:Class`."""
    files: dict[str, Path]
    """The user's own modules, by their paths below `code/`."""
    distributions: set[str]


def code_of(factory: type) -> Code:
    """The class's module, and whatever that imports and is not installed."""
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
    if _is_installed(path):
        return Code(f"{module.__name__}:{factory.__qualname__}", {}, _distributions(module))

    # A script, or a file that was loaded by its path, gets a name that can be imported.
    name = module.__name__
    is_package = path.name == "__init__.py"
    parts = (*name.split("."), "__init__") if is_package else tuple(name.split("."))
    if path.with_suffix("").parts[-len(parts) :] != parts:
        name = path.stem if path.stem.isidentifier() else "model"
        parts = (name,)
    code = Code(f"{name}:{factory.__qualname__}", {f"{'/'.join(parts)}.py": path}, set())
    _add_imports(code, module)
    return code


def _add_imports(code: Code, module: ModuleType) -> None:
    for name in _imported_by(module):
        top = name.partition(".")[0]
        if top == "szcorpus" or top in sys.stdlib_module_names:
            continue
        imported = sys.modules.get(name)
        file = getattr(imported, "__file__", None)
        if imported is None or file is None or _is_installed(Path(file)):
            code.distributions.update(packages_distributions().get(top, ()) if name == top else ())
            continue
        path = Path(file).resolve()
        is_package = path.name == "__init__.py"
        place = name.replace(".", "/") + ("/__init__.py" if is_package else path.suffix)
        if place not in code.files:
            code.files[place] = path
            _add_imports(code, imported)


def _imported_by(module: ModuleType) -> set[str]:
    """With the packages above each, and above the module itself."""
    names = {module.__name__} if "." in module.__name__ else set()
    path = Path(str(module.__file__))
    for node in ast.walk(ast.parse(path.read_bytes() if path.suffix == ".py" else "")):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (module.__package__ or not node.level):
            relative = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(relative, module.__package__)
            names.update(f"{base}.{alias.name}" for alias in node.names)
    return {name.rsplit(".", up)[0] for name in names for up in range(name.count(".") + 1)}


def _is_installed(path: Path) -> bool:
    homes = {"site-packages", "dist-packages"}
    return bool(homes & set(path.parts)) or path.is_relative_to(sysconfig.get_path("stdlib"))


def _distributions(module: ModuleType) -> set[str]:
    return set(packages_distributions().get(module.__name__.partition(".")[0], ()))


def load_class(folder: Path, reference: str) -> Any:
    """From the folder's own copy. Another module of its name is put aside meanwhile."""
    name, _, attribute = reference.partition(":")
    code = (folder / CODE).resolve()
    files = [path.relative_to(code).with_suffix("") for path in code.rglob("*.py")]
    tops = {file.parts[0] for file in files}
    aside = {key: sys.modules.pop(key) for key in list(sys.modules) if key.split(".")[0] in tops}
    leave_short_cuts()
    sys.path.insert(0, str(code))
    writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    importlib.invalidate_caches()
    try:
        return reduce(getattr, attribute.split("."), importlib.import_module(name))
    except (AttributeError, ImportError) as error:
        raise SzcorpusError(
            f"{folder}: cannot load {reference} ({error}); requirements.txt has what it needs"
        ) from None
    finally:
        sys.dont_write_bytecode = writes_bytecode
        sys.path.remove(str(code))
        sys.modules.update(aside)
