"""The files of the installed szcorpus, and a name that identifies this exact code."""

import importlib.util
from functools import cache
from pathlib import Path

import xxhash

from szcorpus._system.walk import walk
from szcorpus._version import __version__

FOLDERS = (
    *("ingest", "queries", "plots", "models", "runner"),
    *("website", "viewer", "pipeline", "cli"),
)
"""The top-level folders beside `corpus/`. Each is a sub-package of `szcorpus`."""
_ENDINGS = (".py", ".typed", ".sql", ".csv")
_DATA_FOLDERS = {"templates", "static"}


def package_folders() -> dict[str, Path]:
    """Return the folder of each sub-package. An editable install has them side by side."""
    packages = ["szcorpus", *(f"szcorpus.{folder}" for folder in FOLDERS)]
    specs = {package: importlib.util.find_spec(package) for package in packages}
    return {package: Path(str(spec and spec.origin)).parent for package, spec in specs.items()}


def package_files() -> dict[str, Path]:
    """Return each file by its path in a wheel."""
    return {name: Path(path) for name, path in _listed_files()}


def _listed_files() -> list[tuple[str, str]]:
    """Return that list as texts. Every stage reads it, and `Path` would double the time."""
    files = []
    for package, root in package_folders().items():
        prefix = package.replace(".", "/")
        for name, is_folder in walk(root, _unreadable):
            is_data = name.rpartition("/")[0].rpartition("/")[2] in _DATA_FOLDERS
            if not is_folder and (name.endswith(_ENDINGS) or is_data):
                files.append((f"{prefix}/{name}", f"{root}/{name}"))
    return sorted(dict(files).items())


@cache
def code_hash() -> str:
    """Return a hash of all those files. It also differs between two commits of one version."""
    hasher = xxhash.xxh3_128()
    for name, path in _listed_files():
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            content = file.read()
        if b"\r" in content:
            content = content.replace(b"\r\n", b"\n")
        hasher.update(name.encode() + b"\0" + content + b"\0")
    return hasher.hexdigest()


def build_name() -> str:
    """Return the version with the start of that hash, as `0.3.0+5f1c09ab77de`."""
    return f"{__version__}+{code_hash()[:12]}"


def _unreadable(folder: str, error: OSError) -> None:
    raise error
