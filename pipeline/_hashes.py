"""Hashes of a user's files and folders. A file is read again only once it has changed."""

import os
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from szcorpus._store.manifest import file_digest, fingerprint
from szcorpus._system.progress import Progress, counted_as, no_progress
from szcorpus._system.walk import walk
from szcorpus.pipeline._notes import Notes

_SETTLED_NS = 2 * 10**9
"""A file's time can be this coarse, so a younger file may change again and keep its time."""
_WORTH_SHOWING_BYTES = 1e9


def files_below(folder: Path) -> Iterator[str]:
    """Yield those that ingest sees, in linked folders too. An unreadable folder counts as one."""
    unreadable: list[str] = []
    for name, is_folder in walk(folder, lambda name, error: unreadable.append(f"{name}/")):
        if not is_folder and "__pycache__/" not in name:
            yield name
    yield from unreadable


class Hashes:
    def __init__(self, progress: Progress = no_progress) -> None:
        self._notes = Notes("hashes")
        self._progress = progress

    def of(self, path: Path, without: Collection[Path] = ()) -> str:
        """Return the hash of a file, or of a folder's names and contents, wherever it lies."""
        root = os.fspath(path.absolute())
        is_folder = path.is_dir()
        names = list(files_below(path)) if is_folder else [""]
        if is_folder and without:
            names = [name for name in names if (path / name).resolve() not in without]
        paths = {name: os.path.join(root, name) if name else root for name in names}  # noqa: PTH118
        settled_ns = time.time_ns() - _SETTLED_NS
        states = {name: _state(paths[name]) for name in names}
        known = self._notes.values.get(root, {})
        hashes = {name: known[name][1] for name in names if known.get(name, [0])[0] == states[name]}
        unread = [name for name in names if name not in hashes]
        sizes = [states[name][0] for name in unread]
        hashes.update(zip(unread, self._read([paths[name] for name in unread], sizes), strict=True))
        self._notes.values[root] = {
            name: [state, hashes[name]]
            for name, state in states.items()
            if max(state[1:]) < settled_ns and hashes[name]
        }
        return fingerprint(hashes) if is_folder else str(hashes[""])

    def _read(self, paths: list[str], sizes: list[int]) -> Iterator[str]:
        if not paths:
            return
        from concurrent.futures import ThreadPoolExecutor

        total = sum(sizes)
        is_long = total > _WORTH_SHOWING_BYTES
        shown = counted_as(self._progress, total / 1e9, "GB") if is_long else no_progress
        done = 0
        shown(done, total)
        pool = ThreadPoolExecutor(4)
        try:
            for size, digest in zip(sizes, pool.map(_digest, paths), strict=True):
                done += size
                shown(done, total)
                yield digest
        finally:
            pool.shutdown(cancel_futures=True)

    def save(self) -> None:
        self._notes.save()


def own_writes(entry: str | None) -> set[Path]:
    """Return the files that the entry's code has written, and that nothing has changed since.

    A log is then no input. Weights that a model saved once are an input as soon as they are edited.
    None stands for any entry.
    """
    notes = Notes("written").values.items()
    return {
        Path(path)
        for path, (state, entries) in notes
        if entry in (None, *entries) and state == _state(path)
    }


def note_writes(entry: str, paths: Collection[Path]) -> None:
    notes = Notes("written")
    for path in map(os.fspath, filter(Path.is_file, paths)):
        _, entries = notes.values.get(path, (None, []))
        notes.values[path] = [_state(path), sorted({*entries, entry})]
    notes.save()


def _state(path: str) -> list[int]:
    """A copy or an editor can set the time of the last change, but not the status's time."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return [0, 0, 0]
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _digest(path: str) -> str:
    """Empty for what cannot be read, which the stage that needs it will report."""
    with suppress(OSError):
        if Path(path).is_file():
            return file_digest(Path(path))
    return ""
