"""Identifying a model by its code and parameters, so that it never resumes another's work."""

import inspect
import os
import pickle
import sys
from collections.abc import Mapping
from functools import partial, reduce
from pathlib import Path
from typing import Any

from szcorpus._store.manifest import digest, fingerprint
from szcorpus._user_code.user_files import UserFiles, imports_of, is_installed

_TOKENS: dict[int, tuple[Any, str]] = {}
"""A random token for each object, by its id. Keeping the object stops the id being reused."""


def identity(value: Any) -> Any:
    """Return plain data that differs whenever the value does. A `repr` would cut arrays short."""
    if isinstance(value, str | os.PathLike):
        return [os.fspath(value), _file_state(value)]
    if value is None or type(value) in (bool, int, float):
        return value
    if isinstance(value, Mapping):
        return {repr(key): identity(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [identity(item) for item in value]
    if isinstance(value, partial):
        return identity([value.func, value.args, value.keywords])
    if inspect.isclass(value) or inspect.isfunction(value):
        return _code(value)
    if hasattr(value, "detach"):  # a pickled tensor holds its address
        return [str(value.dtype), identity(value.detach().cpu().double().numpy())]
    try:
        return digest(pickle.dumps(value))
    except Exception:  # pickling runs the object's code, which may raise anything
        return os.urandom(16).hex()


def _file_state(name: Any) -> list[int] | None:
    """Return the size and time of the file that a parameter names, such as a file of weights."""
    if not os.path.isfile(name):  # noqa: PTH113 (Path.is_file raises for a long text)
        return None
    status = Path(name).stat()
    return [status.st_size, status.st_mtime_ns]


def _code(value: Any) -> Any:
    """Identify a class or function by its files, or by a random token if no file defines it."""
    return sources_of(value) or _TOKENS.setdefault(id(value), (value, os.urandom(16).hex()))[1]


def sources_of(value: Any) -> list[Any] | None:
    """Return the name of a class or function and its files' hashes, or None if it has no file."""
    try:
        module = sys.modules[value.__module__]
        if reduce(getattr, value.__qualname__.split("."), module) is value:
            parents = getattr(value, "__mro__", [value])
            files = [
                file
                for parent in parents
                if parent.__module__ != "builtins"
                for file in _files(parent.__module__, Path(inspect.getfile(parent)))
            ]
            return [value.__qualname__, [digest(file.read_bytes()) for file in files]]
    except (AttributeError, KeyError, OSError, TypeError):
        pass
    return None


def hash_of_code(value: Any) -> str | None:
    """Return one hash for a class and all the user's modules that it may import, in any folder.

    It is None for a class that no file defines, such as one in a notebook.
    """
    if (sources := sources_of(value)) is None:
        return None
    user_files = UserFiles()
    user_files.add_file(Path(inspect.getfile(value)), value.__module__)
    return fingerprint([sources, sorted(digest(path.read_bytes()) for path in user_files.code)])


def _files(module: str, path: Path) -> list[Path]:
    """Return a module's file, and for a user's module also the local files that it imports."""
    if is_installed(path) or module.startswith("szcorpus."):
        return [path]
    return [path, *imports_of(module, path).local.values()]
