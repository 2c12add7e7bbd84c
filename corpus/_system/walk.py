"""Listing a folder tree without the hidden files that systems and archives leave in it."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path


def entries(folder: str | Path) -> list[os.DirEntry[str]]:
    with os.scandir(folder) as listing:
        kept = [e for e in listing if not e.name.startswith((".", "~$")) and e.name != "__MACOSX"]
    return sorted(kept, key=lambda entry: entry.name)


def walk(root: Path, on_error: Callable[[str, OSError], None]) -> Iterator[tuple[str, bool]]:
    """Yield each path below `root` and whether it is a folder. Follow links, except loops."""
    pending = [(str(root.resolve()), "", frozenset[str]())]
    while pending:
        folder, prefix, ancestors = pending.pop()
        try:
            listing = entries(folder)
        except OSError as error:
            on_error(prefix or ".", error)
            continue
        subfolders = []
        ancestors = ancestors | {folder}
        for entry in listing:
            try:
                is_folder = entry.is_dir()
            except OSError:  # a link to itself
                is_folder = False
            yield prefix + entry.name, is_folder
            if is_folder:
                real = os.path.realpath(entry.path) if entry.is_symlink() else entry.path
                if real not in ancestors:
                    subfolders.append((real, f"{prefix}{entry.name}/", ancestors))
        pending += reversed(subfolders)
