"""Loading a user's own module, by its dotted name or its file."""

import importlib
import sys
from pathlib import Path
from typing import Any

from szcorpus._errors import UsageError


def load(module: str, attribute: str) -> Any:
    """The current folder is searched too, as it is for `python -m`."""
    folder = Path.cwd()
    if module.endswith(".py"):
        if not Path(module).is_file():
            raise UsageError(f"{module}: there is no such file")
        folder, module = Path(module).resolve().parent, Path(module).stem
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        loaded = importlib.import_module(module)
    except (ImportError, TypeError, ValueError) as error:
        raise UsageError(f"cannot import {module}: {error}") from None
    if not hasattr(loaded, attribute):
        raise UsageError(f"{loaded.__file__ or module} defines no {attribute}")
    return getattr(loaded, attribute)
