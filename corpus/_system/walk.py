"""Listing a tree without the litter that operating systems and archives leave in it."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path


def entries(folder: str | Path) -> list[os.DirEntry[str]]:
    with os.scandir(folder) as listing:
        kept = [e for e in listing if not e.name.startswith((".", "~$")) and e.name != "__MACOSX"]
    return sorted(kept, key=lambda entry: entry.name)


def walk(root: Path, unreadable: Callable[[str, OSError], None]) -> Iterator[tuple[str, bool]]:
    """Each path below `root`, with whether it is a folder. Links are followed, not in circles."""
    pending = [(str(root.resolve()), "", frozenset[str]())]
    while pending:
        folder, prefix, above = pending.pop()
        try:
            listing = entries(folder)
        except OSError as error:
            unreadable(prefix or ".", error)
            continue
        below, above = [], above | {folder}
        for entry in listing:
            try:
                is_folder = entry.is_dir()
            except OSError:  # a link to itself
                is_folder = False
            yield prefix + entry.name, is_folder
            if is_folder:
                real = os.path.realpath(entry.path) if entry.is_symlink() else entry.path
                if real not in above:
                    below.append((real, f"{prefix}{entry.name}/", above))
        pending += reversed(below)
