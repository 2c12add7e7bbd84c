"""The files of a user's code: a module, and whatever it imports that is not installed."""

import ast
import importlib.util
import sys
import sysconfig
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple


class Imports(NamedTuple):
    local: dict[str, Path]
    """The user's files, by module name."""
    installed: set[str]
    """The top-level packages, except szcorpus and the standard library."""


def imports_of(name: str, path: Path) -> Imports:
    """Return all that a module imports, directly or not, and in functions too. Nothing is run."""
    imports = Imports({}, set())
    waiting = [(name, path)]
    while waiting:
        for imported in sorted(imported_by(*waiting.pop()) - imports.local.keys()):
            top = imported.partition(".")[0]
            if top == "szcorpus" or top in sys.stdlib_module_names or top in imports.installed:
                continue
            file = file_of(imported)
            if file is not None and is_installed(file):
                imports.installed.add(top)
            elif file is not None:
                imports.local[imported] = file.resolve()
                waiting.append((imported, file))
    return imports


def is_installed(path: Path) -> bool:
    library_folders = {"site-packages", "dist-packages"}
    return bool(library_folders & set(path.parts)) or path.is_relative_to(
        sysconfig.get_path("stdlib")
    )


def file_of(name: str) -> Path | None:
    """Return the file that Python would import for this name, without importing it."""
    if file := getattr(sys.modules.get(name), "__file__", None):
        return Path(file) if Path(file).is_file() else None
    top, *parts = name.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):  # a module that is hidden, or was made in memory
        return None
    for part in parts:
        folders = spec and spec.submodule_search_locations
        spec = PathFinder.find_spec(part, list(folders)) if folders else None
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


def imported_by(name: str, path: Path) -> set[str]:
    """Return the names that a module imports, with the packages above each and above itself."""
    package = name if path.name == "__init__.py" else name.rpartition(".")[0]
    depth = len(package.split(".")) if package else 0
    names = {name} if "." in name else set()
    try:
        tree = ast.parse(path.read_bytes() if path.suffix == ".py" else "")
    except SyntaxError:  # it is reported when the module is imported
        return names
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= depth:
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names.update(f"{base}.{alias.name}" for alias in node.names)
    return {name.rsplit(".", up)[0] for name in names for up in range(name.count(".") + 1)}
