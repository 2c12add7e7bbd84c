"""Filling a draft folder with arrays, so that a rerun writes only those that have changed."""

import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from szcorpus._errors import SzcorpusError
from szcorpus._signals.layout import GROUP, METADATA, SIGNALS
from szcorpus._signals.reader import Signal
from szcorpus._store.location import Files
from szcorpus._store.manifest import json_bytes
from szcorpus._system.files import link_tree, remove, rename


class DraftSignal(NamedTuple):
    signal: Signal
    is_new: bool


def clear_earlier_attempt(draft: Path) -> None:
    """Remove what an interrupted run left in the draft, except the finished arrays."""
    (draft / SIGNALS).mkdir(exist_ok=True)
    for path in [*draft.iterdir(), *(draft / SIGNALS).glob(".*")]:
        if path.name != SIGNALS:
            remove(path)


def stems_to_keep(draft: Path, live: Path, live_fits: bool) -> set[str]:
    """Return the names of the existing arrays, which will probably not be written again."""
    folders = [draft / SIGNALS, live / SIGNALS] if live_fits else [draft / SIGNALS]
    return {path.name for folder in folders if folder.is_dir() for path in folder.iterdir()}


def keep_or_write(
    live: Path, draft: Path, stem: str, origin: str, write: Callable[[Path], object]
) -> DraftSignal:
    """Reuse an intact array of this origin from `draft` or `live`, or else call `write`."""
    folder = draft / SIGNALS / stem
    if signal := _reusable(draft, stem, origin):
        return DraftSignal(signal, is_new=False)
    if signal := _reusable(live, stem, origin):
        remove(folder)
        link_tree(live / SIGNALS / stem, folder)
        return DraftSignal(signal, is_new=False)
    # Write into a unique folder, since a cluster may run the same job twice at once.
    attempt = folder.with_name(f".{os.urandom(8).hex()}")
    write(attempt)
    remove(folder)
    rename(attempt, folder)
    return DraftSignal(_open(draft, stem), is_new=True)


def finish_signals(draft: Path, stems: Collection[str]) -> None:
    """Remove every array that is not among `stems`, and write the group's metadata."""
    for path in (draft / SIGNALS).iterdir():
        if path.name not in stems:
            remove(path)
    (draft / SIGNALS / METADATA).write_bytes(json_bytes(GROUP))


def _open(folder: Path, stem: str) -> Signal:
    return Signal(Files(folder), stem, f"{SIGNALS}/{stem}")


def _reusable(folder: Path, stem: str, origin: str) -> Signal | None:
    try:
        signal = _open(folder, stem)
        if signal.layout.origin != origin:
            return None
        signal.check_hashes()
    except SzcorpusError:
        return None
    return signal
