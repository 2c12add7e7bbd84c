"""Finding a dataset's folder at or below the one that was given."""

import re
from collections.abc import Sequence
from pathlib import Path

from szcorpus._errors import SzcorpusError, first_few
from szcorpus._system.walk import entries

# `wget -r` leaves a dataset four folders down: physionet.org/files/chbmit/1.0.0.
DEEPEST_ROOT = 6
MOST_FOLDERS_SEARCHED = 20_000


def find_root(source: Path, levels: Sequence[str], expected: str) -> Path:
    """Return the one folder at or below `source` whose sub-folders are named as in `levels`."""
    if not source.is_dir():
        fault = "it is a file" if source.exists() else "there is no such folder"
        raise SzcorpusError(f"{source}: {fault}; expected {expected}")
    folders = [source]
    searched = 0
    for _ in range(DEEPEST_ROOT + 1):
        roots = [folder for folder in folders if _has_levels(folder, levels)]
        if len(roots) > 1:
            raise SzcorpusError(f"{source}: it holds several copies; give one: {first_few(roots)}")
        if roots:
            return roots[0]
        folders = [child for folder in folders for child in _subfolders(folder)]
        searched += len(folders)
        if searched > MOST_FOLDERS_SEARCHED:
            break
    parent = source.absolute().parent
    if re.fullmatch(levels[0], source.absolute().name, re.IGNORECASE):
        raise SzcorpusError(f"{source}: expected {expected}; give the folder above it, {parent}")
    contents = first_few(entry.name for entry in entries(source)) or "nothing"
    raise SzcorpusError(f"{source}: expected {expected}; it holds {contents}")


def _subfolders(folder: Path) -> list[Path]:
    try:
        return [Path(entry.path) for entry in entries(folder) if entry.is_dir()]
    except OSError:
        return []


def _has_levels(folder: Path, levels: Sequence[str]) -> bool:
    return not levels or any(
        re.fullmatch(levels[0], child.name, re.IGNORECASE) and _has_levels(child, levels[1:])
        for child in _subfolders(folder)
    )
