"""What a user's class may depend on besides its source files and its parameters."""

import inspect
import marshal
import os
import site
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from szcorpus._store.manifest import digest
from szcorpus._user_code.identity import identity
from szcorpus._user_code.user_files import UserFiles

_WITHOUT_REFERENCES = 2
"""The last version of `marshal` whose bytes do not depend on how objects are shared."""


def installed_packages() -> list[str]:
    """Return Python's version and each package's. Their folders' names are quick to list."""
    folders = map(Path, [*site.getsitepackages(), site.getusersitepackages()])
    return [sys.version, *sorted(p.name for one in folders for p in one.glob("*.dist-info"))]


def loaded_code(factory: Any) -> list[str]:
    """Hash the functions of a class and its module, whose file may have been edited since."""
    holders = [sys.modules[factory.__module__], *getattr(factory, "__mro__", ())]
    return [
        digest(marshal.dumps(value.__code__, _WITHOUT_REFERENCES))
        for holder in holders
        for value in list(vars(holder).values())
        if inspect.isfunction(value)
    ]


def named_files(factory: Any, values: Iterable[object]) -> list[Any]:
    """Return the size and time of each file that the code or a value names, or a folder holds."""
    files = UserFiles()
    files.add_file(Path(inspect.getfile(factory)), factory.__module__)
    for value in values:
        if isinstance(value, str | Path):
            files.add_path(os.fspath(value))
    paths = {one for path in files.named for one in (path, *path.rglob("*"))}
    return [identity(path) for path in sorted(paths)]
