"""Reading from DVC: the outputs of a commit, and their files by hash.

DVC lists a commit's outputs and opens the remote. The files are read here, because DVC's file
system checks no hash, and keeps databases open that a loader's workers must not inherit.
"""

import hashlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError
from szcorpus._store.location import file_state
from szcorpus._system.files import rename, writing
from szcorpus._system.git import git
from szcorpus._system.scratch import clear_abandoned, temporary_path

ALWAYS_CHECKED_BYTES = 1 << 20
"""A larger file is hashed once, and again only after it changes. Its chunks have checksums too."""


class DvcOutput(NamedTuple):
    md5: str
    """A folder's hash ends in `.dir`, and names a list of the folder's files."""
    remote: str | None


@contextmanager
def _calling_dvc(failure: str) -> Iterator[None]:
    streams = sys.stdout, sys.stderr
    try:
        with warnings.catch_warnings(action="ignore"):  # DVC's libraries warn of each other
            yield
    except (SzcorpusError, FileNotFoundError):
        raise
    except Exception as error:  # DVC, git's libraries and each remote have their own classes
        raise SzcorpusError(f"{failure}: {error}") from None
    finally:
        sys.stdout, sys.stderr = streams  # importing DVC wraps them


@lru_cache(maxsize=16)
def outputs_of(workspace: Path, commit: str) -> dict[str, DvcOutput]:
    """Return the commit's DVC outputs, by their paths in the workspace."""
    lacks_pipeline = git(workspace, "cat-file", "-e", f"{commit}:./dvc.yaml") is None
    if lacks_pipeline and (lock := git(workspace, "show", f"{commit}:./dvc.lock")):
        return _locked_outputs(lock, f"{workspace}: cannot read dvc.lock of {commit[:12]}")
    with _calling_dvc(f"{workspace}: DVC cannot read the commit {commit[:12]}"):
        from dvc.fs import GitFileSystem
        from dvc.repo import Repo
        from dvc.scm import SCM

        root = "/" + (git(workspace, "rev-parse", "--show-prefix") or "").strip("/\n")
        with SCM(os.fspath(workspace)) as scm:
            tree = GitFileSystem(scm=scm, rev=commit)
            with Repo(root, fs=tree, scm=scm, uninitialized=True) as repo:
                return {
                    tree.relpath(out.fs_path, root): DvcOutput(out.hash_info.value, out.remote)
                    for out in repo.index.outs
                    if out.use_cache and out.hash_info
                }


def _locked_outputs(lock: str, failure: str) -> dict[str, DvcOutput]:
    """Return the outputs in `dvc.lock`, for a commit without `dvc.yaml`. Some may be obsolete."""
    with _calling_dvc(failure):
        from dvc.utils.serialize import parse_yaml

        stages = parse_yaml(lock, "dvc.lock")["stages"].values()
        outs = (out for stage in stages for out in stage.get("outs", ()))
        return {out["path"]: DvcOutput(out["md5"], None) for out in outs}


def md5_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


class DvcStore:
    """The workspace's current cache and remotes, which also serve its old commits."""

    def __init__(self, workspace: Path) -> None:
        self._folder = workspace / ".dvc"
        with _calling_dvc(f"{self._folder}: cannot read DVC's settings"):
            from dvc.config import Config

            self._config = dict(Config(os.fspath(self._folder)))
        self._cache = Path(self._config["cache"].get("dir") or self._folder / "cache")
        self._checked: set[tuple[Path, Any]] = set()

    def cached(self, md5: str) -> Path | None:
        """Return the file in DVC's cache, if it is there and has that hash."""
        path = self._cache / _key(md5)
        return path if self._is_intact(path, md5) else None

    def file(self, output: DvcOutput, shown: str) -> Path:
        """Return a local file with that hash. A file from a network remote is cached first."""
        if path := self.cached(output.md5):
            return path
        state = "damaged" if (self._cache / _key(output.md5)).exists() else "not"
        not_cached = f"{shown}: it is {state} in DVC's cache"
        remote = output.remote or self._config["core"].get("remote")
        if not remote:
            raise SzcorpusError(f"{not_cached}, and there is no remote; see `dvc remote add -d`")
        try:
            with _calling_dvc(f'{not_cached}, and the remote "{remote}" cannot be read'):
                path = self._from_remote(remote, output.md5)
        except FileNotFoundError:
            raise SzcorpusError(
                f'{not_cached}, and the remote "{remote}" lacks it; '
                "run `dvc push --all-commits` in a workspace that has this version"
            ) from None
        if path is None:
            raise SzcorpusError(
                f'{not_cached}, and its copy in the remote "{remote}" fails its hash; remove '
                f"{_key(output.md5)} there, and push it from a workspace that has this version"
            )
        return path

    def _from_remote(self, remote: str, md5: str) -> Path | None:
        """Return the remote's file, or None if it is damaged. A local remote is read in place."""
        from dvc.fs import get_cloud_fs

        kind, settings, root = get_cloud_fs(self._config, name=remote)
        system = kind(**settings)
        source = system.join(root, *_key(md5).split("/"))
        if system.protocol == "local":
            Path(source).stat()
            return Path(source) if self._is_intact(Path(source), md5) else None
        path = self._cache / _key(md5)
        with writing(self._cache):
            path.parent.mkdir(parents=True, exist_ok=True)
            clear_abandoned(self._cache)
            with temporary_path(self._cache) as draft:
                system.get_file(source, os.fspath(draft))
                if md5_of(draft) != md5.removesuffix(".dir"):
                    return None
                draft.chmod(0o444)  # read-only, as DVC makes its cached files
                rename(draft, path)
        return path

    def _is_intact(self, path: Path, md5: str) -> bool:
        try:
            status = path.stat()
        except (FileNotFoundError, NotADirectoryError):
            return False
        state = file_state(status)
        if (path, state) in self._checked:
            return True
        # Each epoch has new workers, which would otherwise hash every shard again.
        note = self._folder / "tmp/checked" / "-".join(map(str, (md5, *state, status.st_ctime_ns)))
        is_large = status.st_size > ALWAYS_CHECKED_BYTES
        if not (is_large and note.exists()) and md5_of(path) != md5.removesuffix(".dir"):
            return False
        if is_large:
            with suppress(OSError):  # the workspace may be a colleague's
                note.parent.mkdir(parents=True, exist_ok=True)
                note.touch()
        self._checked.add((path, state))
        return True


def _key(md5: str) -> str:
    return f"files/md5/{md5[:2]}/{md5[2:]}"
