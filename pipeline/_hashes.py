"""Hashes of a user's files and folders. A file is read again only once it has changed."""

import os
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path

from szcorpus._store.manifest import digest, file_digest, fingerprint
from szcorpus._system.progress import Progress, counted_as, no_progress
from szcorpus._system.walk import walk
from szcorpus.pipeline._notes import Notes

_SETTLED_NS = 2 * 10**9
"""File times can be this coarse, so a newer file may change again and keep its time."""
_WORTH_SHOWING_BYTES = 1e9
_READERS = 4


def files_below(folder: Path) -> Iterator[str]:
    """Yield the files that ingest would see, following links. An unreadable folder is one entry."""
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
        """Return the hash of a file, or of the relative names and contents of a folder's files."""
        root = os.fspath(path.absolute())
        is_folder = path.is_dir()
        names = list(files_below(path)) if is_folder else [""]
        if is_folder and without:
            names = [name for name in names if (path / name).resolve() not in without]
        paths = {name: os.path.join(root, name) if name else root for name in names}  # noqa: PTH118
        settled_ns = time.time_ns() - _SETTLED_NS
        states = {name: _state(paths[name]) for name in names}
        # A source's paths may hold people's names, so the notes have only hashes of them.
        keys = {name: digest(os.fsencode(paths[name])) for name in names}
        root_key = digest(os.fsencode(root))
        self._notes.values.pop(root, None)  # as an earlier release noted it
        known = self._notes.values.get(root_key, {})
        noted = {name: known[key] for name, key in keys.items() if key in known}
        hashes: dict[str, str] = {
            name: value for name, (state, value) in noted.items() if state == states[name]
        }
        unread = {name: paths[name] for name in names if name not in hashes}
        try:
            self._read(unread, [states[name][0] for name in unread], hashes)
        finally:  # an interrupted run goes on with the files that are left
            self._notes.values[root_key] = {
                keys[name]: [state, hashes[name]]
                for name, state in states.items()
                if max(state[1:]) < settled_ns and hashes.get(name)
            }
        return fingerprint(hashes) if is_folder else hashes[""]

    def noted(self, folder: Path, file: Path) -> tuple[list[int], str] | None:
        """Return the size, the times and the hash that were last noted for a folder's file."""
        known = self._notes.values.get(digest(os.fsencode(folder.absolute())), {})
        state, value = known.get(digest(os.fsencode(file)), (None, None))
        return (state, value) if value else None

    def _read(self, paths: dict[str, str], sizes: list[int], hashes: dict[str, str]) -> None:
        """Put the hash of each of `paths` into `hashes`, as soon as it is known."""
        if not paths:
            return
        from szcorpus._system.workers import Workers

        def work(name: str, advance: Callable[[float], object]) -> None:
            hashes[name] = _digest(paths[name], advance)

        total = sum(sizes)
        is_long = total > _WORTH_SHOWING_BYTES
        shown = counted_as(self._progress, total / 1e9, "GB") if is_long else no_progress
        Workers(_READERS, progress=shown).run(work, list(paths), sizes)

    def save(self) -> None:
        self._notes.save()


def files_written_by(entry: str | None) -> set[Path]:
    """Return the files that the entry's code wrote and that are unchanged since. None is any entry.

    So a log file is not an input, but weights that a model saved become one once they are edited.
    """
    notes = Notes("written").values.items()
    return {
        Path(path)
        for path, (state, entries) in notes
        if entry in (None, *entries) and state == _state(path)
    }


def record_writes(entry: str, paths: Collection[Path]) -> None:
    notes = Notes("written")
    for path in map(os.fspath, filter(Path.is_file, paths)):
        _, entries = notes.values.get(path, (None, []))
        notes.values[path] = [_state(path), sorted({*entries, entry})]
    notes.save()


def _state(path: str) -> list[int]:
    """Return a file's size and times. A program can set its mtime back, but not its ctime."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return [0, 0, 0]
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _digest(path: str, on_read: Callable[[int], object]) -> str:
    """Return a file's hash, or an empty text if it is unreadable. Its stage reports that."""
    with suppress(OSError):
        if Path(path).is_file():
            return file_digest(Path(path), on_read)
    return ""
