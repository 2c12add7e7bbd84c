"""The one way to replace a folder. Readers see the old one or the new one, and nothing is lost."""

import ctypes
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from szcorpus._errors import SzcorpusError, first_few
from szcorpus._replacing.holdings import Holdings, Record, entries_in
from szcorpus._system.files import discard, only_writer, rename, writing


@contextmanager
def replacing(
    folder: Path,
    read_record: Callable[[Path], Record],
    *,
    resume: bool = False,
    overwrite: bool | None = None,
) -> Iterator[Path]:
    """Yield a hidden draft folder, which takes the place of `folder` if all goes well.

    What the folder's record does not prove to be ours moves into the draft, or stops the command.
    With `resume`, a draft outlives a failure and the next writer finds it as it was left.
    `overwrite` is None for a command that has no such flag.
    """
    if folder.is_symlink():  # a dataset kept on another disk stays there
        folder = folder.resolve()
    draft, old = (folder.with_name(f".{folder.name}.{end}") for end in ("draft", "old"))
    with only_writer(folder), writing(folder):
        _recover(folder, old, read_record)
        holdings = Holdings(folder, read_record(folder), overwrite)
        holdings.check()
        if not resume:
            discard(draft)
        holdings.open_draft(draft)
        try:
            yield draft
            holdings.pass_on(draft)
            _swap(draft, folder, old)
        except BaseException:
            if not resume:
                discard(draft)
            raise
        holdings.rescue_latecomers(old)
        discard(old)


def _recover(folder: Path, old: Path, read_record: Callable[[Path], Record]) -> None:
    """Finish or undo the swap of a writer that was killed."""
    if not os.path.lexists(old):
        return
    if not folder.exists():
        rename(old, folder)
        return
    record = read_record(old)
    only_there = [
        path
        for path, status in entries_in(old).items()
        if not (stat.S_ISDIR(status.st_mode) or record.lists(path))
        if not os.path.lexists(folder / path)
    ]
    if only_there:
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
    libc, swap, here = ctypes.CDLL(None), 2, -100  # RENAME_EXCHANGE or RENAME_SWAP; AT_FDCWD
    a, b = os.fsencode(first), os.fsencode(second)
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(here, a, here, b, swap) == 0)
    return hasattr(libc, "renamex_np") and bool(libc.renamex_np(a, b, swap) == 0)
