"""Reading a corpus as it was at a commit of its workspace, such as `data/corpus@v1`."""

import errno
import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from szcorpus._errors import SzcorpusError, UsageError, first_few, warn
from szcorpus._store.dvc_store import DvcOutput, DvcStore, md5_of, outputs_of
from szcorpus._store.location import COMMITTED, Files
from szcorpus._store.manifest import MANIFEST, digest
from szcorpus._system.files import link_file
from szcorpus._system.git import commit_named, git

_Folder = dict[str, "_Folder | DvcOutput"]


def open_files(location: str | os.PathLike[str], rev: str | None = None) -> Files:
    """Open a folder, a URL or `FOLDER@REV`. A path that exists is never taken for a version."""
    text = os.fspath(location)
    if rev is not None:
        if not (isinstance(rev, str) and rev):
            raise UsageError(f"rev is {rev!r}, expected a tag, a branch or a commit")
        return VersionFiles(text, rev)
    if (version := split_version(text)) and commit_named(_workspace_of(version[0]), version[1]):
        return VersionFiles(*version)
    files = Files(text)
    if not files.is_remote and os.path.lexists(files.path(COMMITTED)):
        from szcorpus._replacing.together import finish_withdrawal

        finish_withdrawal(files)
    return files


def split_version(text: str) -> tuple[str, str] | None:
    """Return the folder and the revision, if the text has that form and names no folder."""
    for at_sign in re.finditer("@", "" if "://" in text else text):
        folder, rev = text[: at_sign.start()], text[at_sign.end() :]
        step = re.split(r"[/\\]", rev)[0]
        is_in_a_name = os.path.lexists(Path(f"{folder}@{step}").expanduser())
        if folder and rev and not is_in_a_name:
            with suppress(SzcorpusError):
                _workspace_of(folder)
                return folder, rev
    return None


def _workspace_of(folder: str) -> Path:
    return _locate(folder)[0]


def _locate(folder: str) -> tuple[Path, tuple[str, ...]]:
    """Return the workspace, and the folder's path in it. `data` may be a link to another disk."""
    path = Path(folder).expanduser()
    for spelling in () if "://" in folder else (os.path.abspath(path), path.resolve()):  # noqa: PTH100
        for parent in Path(spelling).parents:
            # A commit may lack `.dvc`, and then its clone does too.
            if (parent / ".dvc").is_dir() or (parent / "dvc.lock").is_file():
                return parent, Path(spelling).relative_to(parent).parts
    raise SzcorpusError(f"{folder}: it is in no DVC workspace on this disk, so it has no versions")


def unknown_version(folder: str, rev: str) -> SzcorpusError:
    tags = (git(_workspace_of(folder), "tag", "--sort=-creatordate") or "").split()
    known = f"its tags are {first_few(tags, 12)}" if tags else "it has no tags"
    return SzcorpusError(
        f'{folder}@{rev}: no such folder, and git has no tag, branch or commit "{rev}"; {known}, '
        "and `git fetch --tags` gets those of others"
    )


class VersionFiles(Files):
    """The files of a version. Each comes from DVC's cache or remote, and its hash is checked."""

    def __init__(self, folder: str, rev: str, may_fetch: bool = True) -> None:
        workspace, self._prefix = _locate(folder)
        super().__init__(folder)
        self.location = f"{folder}@{rev}"
        self.commit = commit_named(workspace, rev)
        if self.commit is None:
            raise unknown_version(folder, rev)
        self.edited = _edited_after_the_build(workspace, self.commit)
        if self.edited and may_fetch:
            warn(
                f"{self.location}: this commit's results are not those of its "
                f"{first_few(self.edited)}, which was edited after the last `dvc repro`"
            )
        self._store = DvcStore(workspace)
        self._may_fetch = may_fetch
        self._tree = _tree_of(outputs_of(workspace, self.commit).items())

    def entry(self, relative: str) -> "_Folder | DvcOutput | None":
        """Return a folder's entries, or a file's hash. A folder is listed when it is entered."""
        folder = self._tree
        parts = [*self._prefix, *filter(None, relative.split("/"))]
        for depth, name in enumerate(parts, 1):
            entry = folder.get(name)
            if isinstance(entry, DvcOutput) and entry.md5.endswith(".dir"):
                shown = self.shown("/".join(parts[len(self._prefix) : depth]))
                entry = folder[name] = self._list_folder(entry, shown)
            if not isinstance(entry, dict):
                return entry if depth == len(parts) else None
            folder = entry
        return folder

    def _list_folder(self, output: DvcOutput, shown: str) -> _Folder:
        store = self._store
        path = store.file(output, shown) if self._may_fetch else store.cached(output.md5)
        files = json.loads(path.read_bytes()) if path else []
        return _tree_of((file["relpath"], DvcOutput(file["md5"], output.remote)) for file in files)

    def path(self, relative: str) -> str:
        entry = self.entry(relative)
        if not isinstance(entry, DvcOutput):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), self.shown(relative))
        return os.fspath(self._store.file(entry, self.shown(relative)))

    def exists(self, relative: str) -> bool:
        return self.entry(relative) is not None

    def folders(self, relative: str) -> list[str]:
        folder = self.entry(relative)
        entries = folder.items() if isinstance(folder, dict) else ()
        names = (name for name, one in entries if isinstance(one, dict) or ".dir" in one.md5)
        return sorted(name for name in names if not name.startswith("."))

    def writable(self) -> Path:
        raise SzcorpusError(f"{self.location}: a version can only be read; leave out the @")

    def link_folder(self, relative: str, target: Path) -> None:
        folder = self.entry(relative)
        if isinstance(folder, dict):
            for name in folder:
                self.link_folder(f"{relative}/{name}", target / name)
        else:
            link_file(self.path(relative), target)


@lru_cache(maxsize=16)
def _edited_after_the_build(workspace: Path, commit: str) -> list[str]:
    """Return the user's files whose content in the commit differs from that in its `dvc.lock`."""
    lock = git(workspace, "show", f"{commit}:./dvc.lock") or ""
    blocks = re.findall(r"(?m)^( +)files:\n((?:\1 +.*\n)+)", lock)
    lines = "".join(block for _, block in blocks)
    edited = set()
    for name, stamped in set(re.findall(r"(?m)^ +'?(.+?)'?:\s+'?([0-9a-f]{32})'?$", lines)):
        if (text := git(workspace, "cat-file", "blob", f"{commit}:./{name}")) is not None:
            content = text.encode("utf-8", "surrogateescape")
            if stamped not in map(digest, (content, content.replace(b"\n", b"\r\n"))):
                edited.add(name)
    return sorted(edited)


def _tree_of(files: Iterable[tuple[str, DvcOutput]]) -> _Folder:
    tree: _Folder = {}
    for path, output in files:
        *above, name = path.split("/")
        folder: _Folder | DvcOutput = tree
        for part in above:
            folder = folder.setdefault(part, {}) if isinstance(folder, dict) else folder
        if isinstance(folder, dict) and ".." not in (*above, name):
            folder[name] = output
    return tree


def commit_of(files: Files, folders: Iterable[str]) -> str | None:
    """Return the commit that holds these folders, such as `datasets/siena`, exactly as they are.

    For a corpus on disk, only HEAD is tried. Inside a DVC stage the answer is None, because the
    stage's output belongs to the next commit and must be the same in every clone.
    """
    if files.commit or files.is_remote or "DVC_STAGE" in os.environ:
        return files.commit
    with suppress(SzcorpusError, OSError):
        head = VersionFiles(files.root, "HEAD", may_fetch=False)
        for manifest in (f"{folder}/{MANIFEST}" for folder in folders):
            entry = head.entry(manifest)
            if not isinstance(entry, DvcOutput) or entry.md5 != md5_of(Path(files.path(manifest))):
                return None
        return None if head.edited else head.commit
    return None
