"""Replacing a folder as a whole, so that readers see the old one or the new one.

Nothing is written in place, since a stored file may be a hard link into DVC's cache.
"""

import ctypes
import errno
import os
import re
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from szcorpus._errors import SzcorpusError, UsageError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
_FORBIDDEN = (errno.EACCES, errno.EPERM)


def on_disk(given: str | os.PathLike[str]) -> Path:
    """An output's path. `Path` would take s3://lab/out for a folder named s3:."""
    path = Path(given).expanduser()
    if re.match(r"[a-z][a-z0-9+:]+:/", path.as_posix()) and not Path(path.parts[0]).exists():
        raise UsageError(f"{given}: output goes to a local disk, not to a URL; copy it from there")
    return path


def remove(path: Path) -> None:
    """Remove a file or a tree, if it is there."""
    if path.is_symlink() or path.is_file():
        path.unlink()
    elif path.exists():
        if sys.platform == "win32":  # it refuses to delete what DVC has made read-only
            for file in path.rglob("*"):
                file.chmod(stat.S_IWRITE)
        shutil.rmtree(path)


def link_file(source: str | Path, target: str | Path) -> None:
    """Give a file a second name without a second copy, where the file system allows it."""
    source, target = Path(source), Path(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    if source.is_symlink():
        target.symlink_to(source.readlink())
        return
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copy2(source, target)


def link_tree(source: Path, target: Path) -> None:
    shutil.copytree(source, target, symlinks=True, copy_function=link_file)


def write_file(path: Path, content: bytes) -> None:
    """Write one file through a rename."""
    path = on_disk(path)
    if path.exists() and not path.is_file():  # such as /dev/stdout, which a rename would destroy
        path.write_bytes(content)
        return
    draft = path.with_name(f".{path.name}.draft")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def replacing(folder: Path, *, resume: bool = False) -> Iterator[Path]:
    """Yield a hidden draft folder, which takes the place of `folder` if all goes well.

    With `resume`, a draft outlives a failure and the next writer finds it as it was left.
    """
    if folder.is_symlink():  # a dataset kept on another disk stays there
        folder = folder.resolve()
    draft, old = (folder.with_name(f".{folder.name}.{end}") for end in ("draft", "old"))
    with only_writer(folder):
        if old.exists() and not folder.exists():
            old.rename(folder)
        remove(old)
        if not resume:
            remove(draft)
        draft.mkdir(exist_ok=True)
        try:
            yield draft
        except BaseException:
            if not resume:
                remove(draft)
            raise
        if not folder.exists():
            draft.rename(folder)
        elif _exchange(draft, folder):
            draft.rename(old)
        else:
            folder.rename(old)
            draft.rename(folder)
        remove(old)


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
    import filelock

    path = folder.with_name(f".{folder.name}.lock")
    with writing(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock = filelock.FileLock(path, timeout=0).acquire()
        except filelock.Timeout:
            message = busy or f"{folder}: another process is writing it; wait for it"
            raise SzcorpusError(message) from None
        with lock:
            try:
                yield
            finally:
                with suppress(OSError):  # filelock notices a lock file that was unlinked under it
                    path.unlink()


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, which Linux and macOS can do on local file systems."""
    if sys.platform == "win32":
        return False
    libc, swap, here = ctypes.CDLL(None), 2, -100  # RENAME_EXCHANGE or RENAME_SWAP; AT_FDCWD
    a, b = os.fsencode(first), os.fsencode(second)
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(here, a, here, b, swap) == 0)
    return hasattr(libc, "renamex_np") and bool(libc.renamex_np(a, b, swap) == 0)
