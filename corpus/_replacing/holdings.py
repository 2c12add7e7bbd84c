"""What a folder holds before it is replaced, and which of those files must be kept."""

import filecmp
import os
import re
import shutil
import stat
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._store.location import FileState, file_state
from szcorpus._system.files import copy_access, is_cached, link_file, rename

Entries = dict[str, os.stat_result]
"""The status of each path within a folder. A folder comes before its contents."""

_DELETED_WHILE_OPEN = re.compile(r"\.nfs[0-9a-fA-F]{4,}|\.fuse_hidden[0-9a-f]+")
_FOREIGN = "this command did not write"
_CHANGED = "changed after this command wrote it"
_SYSTEM_FILES = (".DS_Store", "Thumbs.db", "desktop.ini")


class Record(Protocol):
    """What the last writer left in a folder, to prove which files it wrote."""

    written_ns: int | None
    """When the writer finished, or None if the folder has no record."""

    is_shared: bool
    """Whether the folder is meant for others, so that the user is warned of extra files in it."""

    def lists(self, path: str) -> bool:
        """Return whether the writer made this file, or this folder if the path ends in a slash."""

    def is_replaceable(self, path: str) -> bool:
        """Return whether a listed file is unchanged, or is so damaged that it is of no use."""


def entries_in(root: Path) -> Entries:
    """List a folder tree without following links. A folder that cannot be listed is an error."""
    entries: Entries = {}
    pending = [""] if root.is_dir() else []
    while pending:
        prefix = pending.pop()
        with os.scandir(root / prefix) as listing:
            for entry in listing:
                if _DELETED_WHILE_OPEN.fullmatch(entry.name):
                    continue
                entries[prefix + entry.name] = status = os.lstat(entry.path)
                if stat.S_ISDIR(status.st_mode):
                    pending.append(f"{prefix}{entry.name}/")
    return entries


def files_in(root: Path) -> set[str]:
    """Return the paths of the files in a tree. A link to a folder counts as a file."""
    return {path for path, status in entries_in(root).items() if not _is_folder(status)}


class FolderContents:
    def __init__(self, folder: Path, record: Record, overwrite: bool | None) -> None:
        self.folder = folder
        self.record = record
        self.overwrite = overwrite
        self._entries: Entries = {}
        self._proven: set[tuple[str, FileState]] = set()

    def check(self) -> None:
        """Raise an error before the work starts if something already prevents the replacement."""
        if os.path.lexists(self.folder) and not self.folder.is_dir():
            raise SzcorpusError(f"{self.folder}: it is a file, expected a folder")
        if self.folder.exists() and not os.access(self.folder, os.W_OK):
            raise PermissionError(13, "Permission denied", str(self.folder))
        files = self._scan()
        if self.overwrite:
            return
        if self.record.written_ns is None:
            self._refuse([path for path in files if path not in _SYSTEM_FILES], _FOREIGN)
            return
        newer = (p for p, status in files.items() if status.st_mtime_ns > self.record.written_ns)
        changed = [p for p in newer if self.record.lists(p) and not self._is_ours(p)]
        self._refuse(changed, _CHANGED)

    def open_draft(self, draft: Path) -> None:
        """Create the draft with the folder's permissions and group, which new files inherit."""
        draft.mkdir(exist_ok=True)
        if self.folder.exists():
            self._copy_access("", self.folder.stat(), draft)
            with suppress(OSError):  # a network share may not support this
                shutil.copystat(self.folder, draft)  # for its access control lists

    def carry_over(self, draft: Path) -> None:
        """Link the user's files into the draft, and copy the modes and groups of replaced files."""
        files = self._scan()
        new = entries_in(draft) if self._entries else {}
        user_files = [
            path
            for path, status in files.items()
            if not (path in new and os.path.samestat(status, new[path]))
            if not (self._is_ours(path) or are_equal(self.folder / path, draft / path))
        ]
        in_the_way = [path for path in user_files if os.path.lexists(draft / path)]
        if not self.overwrite:
            changed = list(filter(self.record.lists, user_files))
            self._refuse(changed, _CHANGED)
            self._refuse(in_the_way, _FOREIGN)
        kept = sorted(set(user_files) - set(in_the_way))
        folders = [
            path
            for path, status in self._entries.items()
            if _is_folder(status) and not self.record.lists(f"{path}/")
        ]
        other_kind = [path for path in in_the_way if (draft / path).is_dir()]
        other_kind += (path for path in folders if (draft / path).is_file())
        self._refuse(other_kind, "is in the way of a file or folder of that name", False)
        self._refuse(list(filter(self._is_protected, folders)), "belongs to another user", False)
        for path in folders:
            (draft / path).mkdir(parents=True, exist_ok=True)
        for path in kept:
            self._keep(path, draft)
        self._carry_over_access(draft)
        self._warn_of_owners([*folders, *kept], draft)
        visible = [path for path in kept if not path.startswith(".") and "/." not in path]
        if visible and self.record.is_shared:
            count = counted(len(visible), "file")
            warn(f"{self.folder}: kept {count} of yours: {first_few(visible, 3)}")

    def rescue_late_files(self, old: Path) -> None:
        """Move back files that were saved between `carry_over` and the swap."""
        for path, status in entries_in(old).items():
            earlier = self._entries.get(path)
            target = self.folder / path
            if _is_folder(status) or (earlier and file_state(earlier) == file_state(status)):
                continue
            if os.path.lexists(target):
                if os.path.samestat(status, target.lstat()):
                    continue
                target = target.with_name(f"{target.name}.{os.urandom(4).hex()}")
                warn(f"{self.folder / path} changed while it was replaced; kept as {target.name}")
            target.parent.mkdir(parents=True, exist_ok=True)
            rename(old / path, target)

    def _is_protected(self, folder: str) -> bool:
        """Return whether a folder is another user's, so that we could not remove or return it."""
        is_mine = not hasattr(os, "geteuid") or self._entries[folder].st_uid == os.geteuid()
        return not (is_mine or os.access(self.folder / folder, os.W_OK))

    def _keep(self, path: str, draft: Path) -> None:
        try:
            link_file(self.folder / path, draft / path)
        except OSError as error:
            self._refuse([path], f"cannot be carried over ({error.strerror or error})", False)

    def _warn_of_owners(self, paths: Collection[str], draft: Path) -> None:
        taken = [p for p in paths if (draft / p).lstat().st_uid != self._entries[p].st_uid]
        if taken:
            warn(f"{self.folder}: another user's {first_few(taken, 3)} will belong to you")

    def _scan(self) -> Entries:
        """List the folder again, and return its files."""
        self._entries = entries_in(self.folder)
        device = self.folder.stat().st_dev if self._entries else None
        folders = {path: status for path, status in self._entries.items() if _is_folder(status)}
        mounted = [path for path, status in folders.items() if status.st_dev != device]
        self._refuse(mounted[:1], "is another file system", False)
        return {path: status for path, status in self._entries.items() if not _is_folder(status)}

    def _is_ours(self, path: str) -> bool:
        status = self._entries[path]
        if (path, file_state(status)) in self._proven:
            return True
        is_file = stat.S_ISREG(status.st_mode) or stat.S_ISLNK(status.st_mode)
        if not (is_file and self.record.lists(path) and self.record.is_replaceable(path)):
            return False
        self._proven.add((path, file_state(status)))
        return True

    def _carry_over_access(self, draft: Path) -> None:
        for path, status in reversed(self._entries.items()):
            try:
                new = (draft / path).lstat()
            except (FileNotFoundError, NotADirectoryError):
                continue
            is_same_kind = stat.S_IFMT(new.st_mode) == stat.S_IFMT(status.st_mode)
            if is_same_kind and _access(new) != _access(status) and not is_cached(status):
                self._copy_access(path, status, draft)

    def _copy_access(self, path: str, original: os.stat_result, draft: Path) -> None:
        try:
            copy_access(original, draft / path)
        except OSError as error:
            raise SzcorpusError(
                f"{self.folder / path}: its group and mode cannot be kept ({error.strerror}), so "
                "nothing was replaced; join that group, or write to another folder"
            ) from None

    def _refuse(self, paths: Collection[str], cause: str, may_overwrite: bool = True) -> None:
        if not paths:
            return
        remedy = "move that away, or write to another folder"
        if may_overwrite and self.overwrite is not None:
            remedy += ", or pass --overwrite to replace files of the same names"
        names = first_few(sorted(paths), 3)
        if cause == _FOREIGN:
            names = f"other data ({names})"
        raise SzcorpusError(
            f"{self.folder}: it holds {names}, which {cause}. Nothing in it was replaced; {remedy}"
        )


def _is_folder(status: os.stat_result) -> bool:
    return stat.S_ISDIR(status.st_mode)


def _access(status: os.stat_result) -> tuple[int, ...]:
    return status.st_mode, status.st_uid, status.st_gid


def are_equal(old: Path, new: Path) -> bool:
    if old.is_symlink() or new.is_symlink():
        return old.is_symlink() and new.is_symlink() and old.readlink() == new.readlink()
    filecmp.clear_cache()
    return old.is_file() and new.is_file() and filecmp.cmp(old, new, shallow=False)
