"""The one way to replace a folder. Readers see the old one or the new one, and nothing is lost."""

import ctypes
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from szcorpus._errors import SzcorpusError, first_few
from szcorpus._replacing.holdings import FolderContents, Record, files_in
from szcorpus._system.files import discard, only_writer, rename, writing
from szcorpus._system.interrupts import before_storing

_AT_FDCWD = -100
_RENAME_EXCHANGE = 2  # macOS calls it RENAME_SWAP


@contextmanager
def replacing(
    folder: Path,
    read_record: Callable[[Path], Record],
    *,
    resume: bool = False,
    spare_draft: bool = False,
    overwrite: bool | None = None,
) -> Iterator[Path]:
    """Yield a hidden draft folder, which replaces `folder` if no error occurs.

    A file that the folder's record does not prove to be ours moves into the draft, or stops the
    command. With `resume`, the draft is kept after a failure, for the next writer to continue.
    With `spare_draft`, such a kept draft is left alone, and another name is used.
    `overwrite` is None for a command that has no such flag.
    """
    if folder.is_symlink():  # a dataset kept on another disk stays there
        folder = folder.resolve()
    draft, old = folder.with_name(f".{folder.name}.draft"), _old(folder)
    if spare_draft:
        draft = folder.with_name(f".{folder.name}..draft")  # no stored name ends in a dot
    with only_writer(folder), writing(folder):
        recover(folder, read_record)
        contents = FolderContents(folder, read_record(folder), overwrite)
        contents.check()
        if not resume:
            discard(draft)
        contents.open_draft(draft)
        try:
            yield draft
            contents.carry_over(draft)
            before_storing()
            _swap(draft, folder, old)
        except BaseException:
            if not resume:
                discard(draft)
            raise
        contents.rescue_late_files(old)
        discard(old)


def _old(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.old")


def recover(folder: Path, read_record: Callable[[Path], Record]) -> None:
    """Finish or undo the swap of a writer that was killed."""
    old = _old(folder)
    if not os.path.lexists(old):
        return
    if not folder.exists():
        rename(old, folder)
        return
    record = read_record(old)
    unlisted = (path for path in files_in(old) if not record.lists(path))
    if only_there := [path for path in unlisted if not os.path.lexists(folder / path)]:
        raise SzcorpusError(
            f"{old}: this name is needed to replace {folder.name}, and it holds "
            f"{first_few(sorted(only_there), 3)}; move it away"
        )
    discard(old)


def _swap(draft: Path, folder: Path, old: Path) -> None:
    if not folder.exists():
        rename(draft, folder)
    elif _exchange(draft, folder):
        rename(draft, old)
    else:
        rename(folder, old)
        try:
            rename(draft, folder)
        except BaseException:
            if not folder.exists():
                rename(old, folder)
            raise


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, which Linux and macOS can do on local file systems."""
    if sys.platform == "win32":
        return False
    libc = ctypes.CDLL(None)
    source, target = os.fsencode(first), os.fsencode(second)
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(_AT_FDCWD, source, _AT_FDCWD, target, _RENAME_EXCHANGE) == 0)
    return hasattr(libc, "renamex_np") and libc.renamex_np(source, target, _RENAME_EXCHANGE) == 0
