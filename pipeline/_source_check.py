"""Checking that a dataset's source belongs to the version that is checked out.

A source lies outside git, so a checkout does not change it. A difference between the two counts
as an edit only if the source has changed, and not if another version was checked out.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError, warn
from szcorpus._store.inputs import describe
from szcorpus._system.git import git
from szcorpus._system.progress import remark
from szcorpus.pipeline._entries import StageJob
from szcorpus.pipeline._hashes import Hashes, files_below
from szcorpus.pipeline._notes import Notes
from szcorpus.pipeline._params import FILE, LOCK, NOTE, SAMPLE, Params, read_yaml, real_workspace
from szcorpus.pipeline._stamps import Lock, Stamp, only_lacks_files, settings_hash, stamp_changes

_ALL_COMMITS = ("--branches", "--tags", "--remotes")


class CheckedStamp(NamedTuple):
    stamp: Stamp
    error: str | None = None
    can_accept: bool = False


def source_of(params: Params, dataset: str) -> Path | None:
    """Return the dataset's source folder, or None for `source: null`.

    With `keep_missing`, a folder whose files have all gone to an archive is None too.
    """
    entry = params.get("datasets", dataset)
    if "source" not in entry:
        raise SzcorpusError(f"{FILE}: datasets.{dataset}.source is missing")
    if entry["source"] is None:
        return None
    source = Path(str(entry["source"])).expanduser()
    workspace = real_workspace()
    source = workspace / source if workspace and not source.exists() else source
    return None if entry.get("keep_missing") is True and not _has_files(source) else source


def _has_files(source: Path) -> bool:
    return source.is_dir() and any(name != NOTE for name in files_below(source))


def remember_source(dataset: str, digest: str, is_locked: bool) -> None:
    """Record the source's hash when it matches the version. DVC writes its lock file later."""
    notes = Notes("sources")
    notes.values[dataset] = {"digest": digest, "lock": None if is_locked else _lock_time()}
    notes.save()


def _lock_time() -> int:
    return LOCK.stat().st_mtime_ns if LOCK.exists() else 0


class SourceCheck:
    def __init__(self, job: StageJob, lock: Lock, hashes: Hashes) -> None:
        self._job = job
        self._lock = lock
        self._hashes = hashes
        self._seen = Notes("sources").values

    def checked(self, dataset: str, stamp: Stamp, earlier: Stamp | None) -> CheckedStamp:
        """Return the stamp of the dataset's ingest with its source, or why it must not run."""
        source = source_of(self._job.params, dataset)
        locked = self._lock.stages.get(f"ingest@{dataset}")
        if source is None:
            return self._without_source(dataset, stamp, earlier, locked)
        keep = f"set `source: null` under datasets.{dataset} in {FILE}"
        has_files = _has_files(source)
        if locked and not has_files:
            error = (
                f"the source of {dataset}, {source}, is missing or empty. Mount it, or name its "
                f"folder in {FILE}. To work without it on the data of `dvc pull`, {keep}"
            )
            return CheckedStamp(stamp, error)
        digest = self._hashes.of(source) if has_files else ""
        stamp = stamp | {"source": digest}
        # An earlier release's lock has DVC's own hash of the source, which git can still trace.
        dvc_hashes = (dep.get("md5") for dep in (locked or {}).get("deps", ()))
        recorded = (earlier or {}).get("source") or next(dvc_hashes, None)
        if digest == recorded:
            remember_source(dataset, digest, is_locked=True)
            return CheckedStamp(stamp)
        cause = recorded and self._why_not_an_edit(dataset, digest, recorded, bool(earlier))
        if not cause or _is_in_the_version(source):
            return CheckedStamp(stamp)
        error = (
            f"the source of {dataset}, {source}, is not the one that this version was built from: "
            f"{cause}. To keep this version's dataset, {keep}, and run `dvc pull`. To ingest the "
            "source as it is now, run `szcorpus stage accept`"
        )
        return CheckedStamp(stamp, error, can_accept=True)

    def _why_not_an_edit(
        self, dataset: str, digest: str, recorded: str, has_stamp: bool
    ) -> str | None:
        seen = self._seen.get(dataset)
        later = ("--ancestry-path", "^HEAD")
        if commit := _commit_with(recorded, *later):
            return f"it may be newer, since the later commit {commit} changed it"
        if seen is None or not has_stamp:
            commit = _commit_with(digest)
            return commit and f"it is as the commit {commit} has it"
        if seen["digest"] == recorded or seen["lock"] == _lock_time():
            return None
        return "it last matched another version, which may be newer or older"

    def _without_source(
        self, dataset: str, stamp: Stamp, earlier: Stamp | None, locked: Any
    ) -> CheckedStamp:
        """Keep the stamp of a dataset that has no source, even after an upgrade of szcorpus."""
        stated = self._job.params.get("datasets", dataset)["source"]
        state = "is null" if stated is None else f"({stated}) is missing or empty"
        lead = f"{FILE}: datasets.{dataset}.source {state}"
        if not locked:
            return CheckedStamp(stamp, f"{lead}, but this version does not hold {dataset} yet")
        recorded = earlier or stamp | {"settings": _settings_of_old_lock(dataset)}
        if not only_lacks_files(changes := stamp_changes(recorded, stamp)):
            error = (
                f"{lead}, so it cannot be ingested with other settings, marks or code, but "
                f"{describe(changes)}. Undo that edit, or name the source"
            )
            return CheckedStamp(stamp, error)
        if dataset in self._seen and stated is None:
            warn(f"{lead}, so edits of the source that this workspace has had are not ingested")
        else:
            remark(self._job.progress, f"{dataset} has no source here, and stays as it is")
        kept = earlier or stamp | {"source": ""}
        if "withdraw" in stamp:
            kept = kept | {"withdraw": stamp["withdraw"]}
        return CheckedStamp(kept)


def _settings_of_old_lock(dataset: str) -> str | None:
    """Return the hash of the settings in an earlier release's lock, which holds their values."""
    with suppress(KeyError, TypeError):
        values = read_yaml(LOCK)["stages"][f"ingest@{dataset}"]["params"][FILE]
        return settings_hash(values[f"datasets.{dataset}"], [values["ingest"] or {}])
    return None


def _commit_with(digest: str, *limits: str) -> str | None:
    """Return the first commit that put this hash into the lock, or took it out."""
    search = ("log", "--reverse", "--format=%h", f"-S{digest}", *_ALL_COMMITS, *limits)
    return next(iter((git(Path.cwd(), *search, "--", str(LOCK)) or "").split()), None)


def _is_in_the_version(source: Path) -> bool:
    """Return whether the commit determines the source: it is the sample, or git has all of it."""
    if source.resolve().is_relative_to(SAMPLE.resolve()):
        return True
    if not source.resolve().is_relative_to(Path.cwd().resolve()):
        return False
    tracked = (git(source, "ls-files", "-z") or "").split("\0")
    return set(files_below(source)) <= set(tracked)
