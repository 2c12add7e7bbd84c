"""Writing, renaming, locking and removing files, on local and network file systems.

Nothing is written in place, since a stored file may be a hard link into DVC's cache.
"""

import errno
import os
import re
import shutil
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError
from szcorpus._system.interrupts import before_storing

RENAME_PATIENCE_S = 5
"""On Windows and its shares, a file cannot be renamed while a virus scanner has it open."""
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524)
"""What `flock` gives on NFS without its lock daemon, and on Lustre. 524 is Linux's ENOTSUPP."""

LOCK_PATIENCE_S = 0.5
"""A process that clears what a dead writer left holds that writer's lock for a moment."""

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
_FORBIDDEN = (errno.EACCES, errno.EPERM)
_DISCARDED = re.compile(r"\.spent-[0-9a-f]{16}\.old")

_locked_here: set[Path] = set()


def local_path(location: str | os.PathLike[str]) -> Path:
    """Return an output's path. Refuse a URL, which `Path` would read as a folder named s3:."""
    path = Path(location).expanduser()
    if re.match(r"[a-z][a-z0-9+:]+:/", path.as_posix()) and not Path(path.parts[0]).exists():
        raise UsageError(f"{location}: output goes to a local disk, not to a URL; copy it later")
    return path


def remove(path: Path) -> None:
    """Remove a file or a folder that szcorpus made, if it exists."""
    if path.is_symlink() or path.is_file():
        path.unlink()
    elif path.exists():
        try:
            shutil.rmtree(path)
        except PermissionError:
            _make_removable(path)
            shutil.rmtree(path)


def _make_removable(root: Path) -> None:
    """Add write permission. Windows needs it on a file to delete it, others on its folder."""
    for folder, _, names in os.walk(root):
        Path(folder).chmod(stat.S_IRWXU)
        for name in names:
            if os.name == "nt" and not Path(folder, name).is_symlink():
                Path(folder, name).chmod(stat.S_IWRITE)


def discard(folder: Path) -> None:
    """Rename a folder so that its name is free, and then remove as much of it as possible.

    NFS keeps a file that a reader has open, and so its folder. A later call in the same parent
    folder removes what is left.
    """
    if os.path.lexists(folder):
        rename(folder, folder.with_name(f".spent-{os.urandom(8).hex()}.old"))
    remove_discarded(folder.parent)


def remove_discarded(parent: Path) -> None:
    for discarded in parent.glob(".spent-*.old"):
        if _DISCARDED.fullmatch(discarded.name):
            try:
                remove(discarded)
            except OSError:
                shutil.rmtree(discarded, ignore_errors=True)


def rename(source: Path, target: Path) -> None:
    """Rename, replacing any file at `target`. Retry for a while if permission is denied."""
    deadline = time.monotonic() + RENAME_PATIENCE_S
    pause_s = 0.01
    while True:
        try:
            source.replace(target)
            return
        except PermissionError:
            if time.monotonic() > deadline:
                raise
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, 0.5)


def link_file(source: str | Path, target: str | Path) -> None:
    """Make a hard link, or a copy if the file system has no hard links."""
    source, target = Path(source), Path(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    try:
        os.link(source, target, follow_symlinks=not source.is_symlink())
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)


def link_tree(source: Path, target: Path) -> None:
    shutil.copytree(source, target, symlinks=True, copy_function=link_file)


def copy_access(original: os.stat_result, path: Path) -> None:
    """Give `path` the mode and group of `original`, and its owner if that is permitted."""
    status = path.stat()
    if status.st_uid != original.st_uid:
        with suppress(OSError):
            os.chown(path, original.st_uid, -1)
    if status.st_gid != original.st_gid:
        os.chown(path, -1, original.st_gid)
    if status.st_mode != original.st_mode:
        path.chmod(stat.S_IMODE(original.st_mode))


def is_in_dvc_cache(path: Path) -> bool:
    return "/files/md5/" in path.as_posix()


def is_cached(status: os.stat_result) -> bool:
    """Return whether a file looks like a link into DVC's cache, whose mode DVC chose."""
    is_protected = status.st_nlink > 1 and not status.st_mode & stat.S_IWUSR
    return stat.S_ISLNK(status.st_mode) or (stat.S_ISREG(status.st_mode) and is_protected)


def write_file(
    path: Path, content: bytes, *, durable: bool = False, check: Callable[[], None] | None = None
) -> None:
    """Write a file by renaming a draft. An existing file keeps its mode, group or symlink.

    A `durable` file outlasts a power cut. `check` runs just before the rename, and may raise.
    """
    path = local_path(path)
    if path.exists() and not path.is_file():  # such as /dev/stdout, which a rename would destroy
        path.write_bytes(content)
        return
    if path.is_symlink() and not is_in_dvc_cache(path.resolve()):
        path = path.resolve()
    draft = path.with_name(f".{path.name}.draft")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.unlink(missing_ok=True)
            with draft.open("xb") as file:
                if path.exists() and not is_cached(path.lstat()):
                    copy_access(path.lstat(), draft)
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            if check:
                check()
            before_storing()
            rename(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    if durable:
        _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot do this
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Name `target` in the error of a failed write, instead of a hidden draft or no file."""
    try:
        yield
    except OSError as error:
        path = Path(str(error.filename))
        hidden = f".{target.name}." in str(path)
        is_related = error.filename and (target.is_relative_to(path) or path.is_relative_to(target))
        if not (error.errno in _NO_ROOM or hidden or (is_related and error.errno in _FORBIDDEN)):
            raise
        reason = f"cannot be written ({error.strerror})"
        raise SzcorpusError(f"{target}: {reason}; what was there is unchanged") from None


@contextmanager
def only_writer(
    folder: Path, busy: str | None = None, wait_s: float = LOCK_PATIENCE_S
) -> Iterator[None]:
    """Lock a folder for writing. `busy` is the error message if another process has the lock."""
    path = folder.with_name(f".{folder.name}.lock")
    with writing(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        with _lock(path, busy or f"{folder}: another process is writing it; wait for it", wait_s):
            try:
                _locked_here.add(folder)
                yield
            finally:
                _locked_here.discard(folder)
                with suppress(OSError):  # filelock notices when its lock file has been deleted
                    path.unlink()


def is_locked_here(folder: Path) -> bool:
    return folder in _locked_here


def _lock(path: Path, busy: str, wait_s: float) -> Any:
    """Acquire a lock. On a file system without locks, use a marker file instead."""
    import filelock

    try:
        return filelock.FileLock(path, timeout=wait_s, fallback_to_soft=False).acquire()
    except filelock.Timeout:
        raise SzcorpusError(busy) from None
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
    marker = path.with_suffix(".soft.lock")
    try:
        return filelock.SoftFileLock(marker, timeout=max(wait_s, 0.2)).acquire()
    except filelock.Timeout:
        advice = f"This file system has no locks: if that process has ended, remove {marker}"
        raise SzcorpusError(f"{busy}. {advice}") from None


def config_folder() -> Path:
    """Return the user's own folder for what must stay out of every corpus and workspace."""
    config = Path(os.environ.get("XDG_CONFIG_HOME", ""))
    return (config if config.is_absolute() else Path.home() / ".config") / "szcorpus"
