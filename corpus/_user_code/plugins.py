"""Loading a user's own module, by its dotted name or its file."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from szcorpus._errors import UsageError
from szcorpus._system.startup import leave_short_cuts


def load(module: str, attribute: str) -> Any:
    """Return an attribute of a user's module. Like `python -m`, it searches the current folder."""
    file = Path(module).resolve() if module.endswith(".py") else None
    if file and not file.is_file():
        raise UsageError(f"{module}: there is no such file")
    folder = file.parent if file else Path.cwd()
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    leave_short_cuts()
    importlib.invalidate_caches()
    try:
        loaded = _from_file(file) if file else importlib.import_module(module)
    except (ImportError, SyntaxError, TypeError, ValueError) as error:
        raise UsageError(f"cannot import {module}: {error}") from None
    if not hasattr(loaded, attribute):
        raise UsageError(f"{loaded.__file__ or module} defines no {attribute}")
    return getattr(loaded, attribute)


def _from_file(file: Path) -> ModuleType:
    """Import a file under its own name, so that it can be pickled, unless that name is taken."""
    if file.stem.isidentifier():
        importable = importlib.util.find_spec(file.stem)
        if importable and importable.origin and Path(importable.origin).resolve() == file:
            return importlib.import_module(file.stem)
    name = f"szcorpus_plugin_{os.fsencode(file).hex()}"
    spec = importlib.util.spec_from_file_location(name, file)
    if not (spec and spec.loader):
        raise ImportError("it is not a Python module")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
