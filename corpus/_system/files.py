"""Writing, renaming, locking and removing, on the file systems that labs have.

Nothing is written in place, since a stored file may be a hard link into DVC's cache.
"""

import errno
import os
import re
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError

RENAME_PATIENCE_S = 5
"""On Windows and its shares, a file cannot be renamed while a virus scanner has it open."""
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524)
"""What `flock` gives on NFS without its lock daemon, and on Lustre. 524 is Linux's ENOTSUPP."""

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
_FORBIDDEN = (errno.EACCES, errno.EPERM)
_SPENT = re.compile(r"\.spent-[0-9a-f]{16}\.old")


def on_disk(location: str | os.PathLike[str]) -> Path:
    """An output's path. `Path` would take s3://lab/out for a folder named s3:."""
    path = Path(location).expanduser()
    if re.match(r"[a-z][a-z0-9+:]+:/", path.as_posix()) and not Path(path.parts[0]).exists():
        raise UsageError(
            f"{location}: output goes to a local disk, not to a URL; copy it from there"
        )
    return path


def remove(path: Path) -> None:
    """Remove a file or a tree of our own making, if it is there."""
    if path.is_symlink() or path.is_file():
        path.unlink()
    elif path.exists():
        try:
            shutil.rmtree(path)
        except PermissionError:
            _make_removable(path)
            shutil.rmtree(path)


def _make_removable(root: Path) -> None:
    """Windows refuses to delete a read-only file, and other systems one in a read-only folder."""
    for folder, _, names in os.walk(root):
        Path(folder).chmod(stat.S_IRWXU)
        for name in names:
            if os.name == "nt" and not Path(folder, name).is_symlink():
                Path(folder, name).chmod(stat.S_IWRITE)


def discard(folder: Path) -> None:
    """Free a folder's name, and remove it as far as that can be done now.

    NFS keeps a file that a reader has open as `.nfsXXXX`, and so its folder. A later call in the
    same place removes what is left.
    """
    if os.path.lexists(folder):
        rename(folder, folder.with_name(f".spent-{os.urandom(8).hex()}.old"))
    for spent in folder.parent.glob(".spent-*.old"):
        if _SPENT.fullmatch(spent.name):
            try:
                remove(spent)
            except OSError:
                shutil.rmtree(spent, ignore_errors=True)


def rename(source: Path, target: Path) -> None:
    """It replaces a file that is there."""
    deadline = time.monotonic() + RENAME_PATIENCE_S
    pause_s = 0.01
    while True:
        try:
            source.replace(target)
        except PermissionError:
            if time.monotonic() > deadline:
                raise
        else:
            return
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, 0.5)


def link_file(source: str | Path, target: str | Path) -> None:
    """Give a file a second name without a second copy, where the file system allows it."""
    source, target = Path(source), Path(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    try:
        os.link(source, target, follow_symlinks=not source.is_symlink())
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)


def link_tree(source: Path, target: Path) -> None:
    shutil.copytree(source, target, symlinks=True, copy_function=link_file)


def copy_access(model: os.stat_result, path: Path) -> None:
    """Give `path` the mode and the group that `model` has, and its owner if we may."""
    status = path.stat()
    if status.st_uid != model.st_uid:
        with suppress(OSError):
            os.chown(path, model.st_uid, -1)
    if status.st_gid != model.st_gid:
        os.chown(path, -1, model.st_gid)
    if status.st_mode != model.st_mode:
        path.chmod(stat.S_IMODE(model.st_mode))


def is_in_dvc_cache(path: Path) -> bool:
    return "/files/md5/" in path.as_posix()


def is_cached(status: os.stat_result) -> bool:
    """Whether a file looks like one of DVC's, whose mode is not the user's choice."""
    is_protected = status.st_nlink > 1 and not status.st_mode & stat.S_IWUSR
    return stat.S_ISLNK(status.st_mode) or (stat.S_ISREG(status.st_mode) and is_protected)


def write_file(path: Path, content: bytes) -> None:
    """Write one file through a rename. One that is there keeps its mode and group, or its link."""
    path = on_disk(path)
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
            rename(draft, path)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Name `target` in the error of a failed write, which names no file or a hidden one of ours."""
    try:
        yield
    except OSError as error:
        path = Path(str(error.filename))
        hidden = f".{target.name}." in str(path)
        on_the_way = error.filename and (target.is_relative_to(path) or path.is_relative_to(target))
        if not (error.errno in _NO_ROOM or hidden or (on_the_way and error.errno in _FORBIDDEN)):
            raise
        reason = f"cannot be written ({error.strerror})"
        raise SzcorpusError(f"{target}: {reason}; what was there is unchanged") from None


@contextmanager
def only_writer(folder: Path, busy: str | None = None) -> Iterator[None]:
    """`busy` is the error if another process has the folder."""
    path = folder.with_name(f".{folder.name}.lock")
    with writing(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        with _lock(path, busy or f"{folder}: another process is writing it; wait for it"):
            try:
                yield
            finally:
                with suppress(OSError):  # filelock notices a lock file that was unlinked under it
                    path.unlink()


def _lock(path: Path, busy: str) -> Any:
    """Where the file system has no locks, a file that exists stands for one."""
    import filelock

    try:
        return filelock.FileLock(path, timeout=0, fallback_to_soft=False).acquire()
    except filelock.Timeout:
        raise SzcorpusError(busy) from None
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
    marker = path.with_suffix(".soft.lock")
    try:
        return filelock.SoftFileLock(marker, timeout=0.2).acquire()
    except filelock.Timeout:
        advice = f"This file system has no locks: if that process has ended, remove {marker}"
        raise SzcorpusError(f"{busy}. {advice}") from None
