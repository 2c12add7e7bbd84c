"""Temporary folders and drafts that do not stay for good when their process is killed.

Each `szcorpus-<hex>.tmp` has a file `szcorpus-<hex>.lock` beside it, which its process keeps
locked. The system releases that lock however the process ends, so whoever can take it may remove
both. filelock is not used, since importing it would slow every command that opens DuckDB.
"""

import atexit
import os
import re
import shutil
import stat
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from szcorpus._system.files import remove
from szcorpus._system.interrupts import last_steps

PREFIX = "szcorpus-"

_LOCK_NAME = re.compile(rf"{PREFIX}[0-9a-f]{{16}}\.lock")

_ours: dict[Path, int] = {}
"""The lock files in use here, with the id of the process that made each, as a fork copies this."""
_until_exit = ExitStack()
_process_folders: dict[int, Path] = {}
_making = threading.Lock()


@contextmanager
def temporary_folder(parent: Path | None = None) -> Iterator[Path]:
    """Yield an empty folder that only this user can enter, by default below `TMPDIR`."""
    parent = Path(parent or tempfile.gettempdir()).absolute()
    clear_abandoned(parent)
    with temporary_path(parent) as folder:
        folder.mkdir(0o700)
        yield folder


def process_folder() -> Path:
    """Return a temporary folder that lasts until this process ends."""
    with _making:
        folder = _process_folders.get(os.getpid())
        if folder is None or not folder.exists():
            folder = _until_exit.enter_context(temporary_folder())
            _process_folders[os.getpid()] = folder
        return folder


@contextmanager
def temporary_path(parent: Path) -> Iterator[Path]:
    """Yield an unused path in `parent`, and afterwards remove whatever has that name."""
    lock, descriptor = _new_lock(parent)
    _ours[lock] = os.getpid()
    try:
        yield lock.with_suffix(".tmp")
    finally:
        os.close(descriptor)
        if _ours.pop(lock) == os.getpid():
            _remove_with_lock(lock)


def _new_lock(parent: Path) -> tuple[Path, int]:
    while True:
        lock = parent / f"{PREFIX}{os.urandom(8).hex()}.lock"
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            _take(descriptor)
        except BlockingIOError:
            pass
        except OSError:  # there are no locks here, so nobody may take the path for abandoned
            lock.unlink(missing_ok=True)
            return lock, descriptor
        else:
            if lock.exists():
                return lock, descriptor
        os.close(descriptor)  # another process was quicker, and took it for abandoned


def _take(descriptor: int) -> None:
    """Lock an open file. Raise `BlockingIOError` if somebody else has locked it."""
    if sys.platform == "win32":
        import msvcrt

        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def clear_abandoned(parent: Path) -> None:
    """Remove the temporary paths in `parent` that this user's dead processes have left."""
    try:
        names = os.listdir(parent)  # noqa: PTH208
    except OSError:
        return
    for name in filter(_LOCK_NAME.fullmatch, names):
        lock = parent / name
        with suppress(OSError):  # it is in use, or gone
            if lock in _ours or not (stat.S_ISREG(lock.lstat().st_mode) and _is_users(lock)):
                continue
            with lock.open("r+b") as file:
                _take(file.fileno())
                _remove_with_lock(lock)
            _remove_with_lock(lock)  # Windows cannot remove an open file


def _is_users(path: Path) -> bool:
    return not hasattr(os, "geteuid") or path.lstat().st_uid == os.geteuid()


def _remove_with_lock(lock: Path) -> None:
    """Remove a temporary path. If some of it stays, so does the lock file, for another try."""
    path = lock.with_suffix(".tmp")
    with suppress(OSError, RecursionError):
        remove(path)
    if os.path.lexists(path):
        remove_tree(path)
    if not os.path.lexists(path):
        with suppress(OSError):
            lock.unlink()


def remove_tree(folder: Path) -> None:
    """Remove what another program wrote, as far as this user may."""
    try:
        shutil.rmtree(folder, ignore_errors=True)
    except RecursionError:  # folders within folders, deeper than Python goes
        subprocess.run(["rm", "-rf", "--", folder], capture_output=True)


def _remove_ours() -> None:
    for lock, process in list(_ours.items()):
        if process == os.getpid():
            _remove_with_lock(lock)


atexit.register(_until_exit.close)
last_steps.append(_remove_ours)
