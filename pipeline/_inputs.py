"""The stage `inputs`, which runs at each `dvc repro` before any output is touched.

DVC's dependencies cannot replace it: they do not follow imports and cannot be optional, and a
missing one fails its stage only after DVC has deleted that stage's outputs.
"""

from itertools import product
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._store.manifest import fingerprint, json_bytes
from szcorpus._system.files import write_file
from szcorpus._system.progress import remark
from szcorpus._system.release import build_name
from szcorpus._text.decoding import as_list
from szcorpus.pipeline._declaration import Stage
from szcorpus.pipeline._entries import StageJob
from szcorpus.pipeline._hashes import Hashes
from szcorpus.pipeline._notes import Notes
from szcorpus.pipeline._params import (
    CORPUS,
    FILE,
    INPUTS,
    PIPELINE,
    SUBMISSIONS,
    Params,
    real_workspace,
)
from szcorpus.pipeline._pseudonyms import (
    keep_key_out,
    key_path,
    warn_of_source_in_git,
    withdrawn_stamp,
)
from szcorpus.pipeline._source_check import SourceCheck, source_of
from szcorpus.pipeline._stages import STAGES
from szcorpus.pipeline._stamps import (
    Lock,
    Stamp,
    amendment_files,
    only_lacks_files,
    stages_in,
    stamp_changes,
    stamp_of,
    watched_files,
)


def note_inputs(job: StageJob) -> None:
    stamper = _Stamper(job, accepts=False)
    stamps = stamper.all_stamps()
    if stamper.errors:
        raise SzcorpusError("\nerror: ".join(stamper.errors) + "\nNothing has been changed.")
    if others := sorted(stamper.releases - {build_name()}):
        remark(
            job.progress,
            f"this version was built by szcorpus {first_few(others)}, and this is {build_name()}. "
            "Its results are made again; `dvc metrics diff` will show which of them changed",
        )
    _check_detector_files(job.params, stamper.lock)
    _check_keys(job.params, stamper.paths)
    _check_experiment(stamper.paths)
    _warn_of_late_files(stamper.paths)
    _keep_stored_folds(job.params)
    write_file(INPUTS, json_bytes(stamps))


def _keep_stored_folds(params: Params) -> None:
    """Write the missing files of folds now, since DVC deletes a split before its stage runs."""
    for dataset, key in product(params.get("datasets"), params.get("splits")):
        name = f"{dataset}-{key}"
        if (CORPUS / "splits" / name).is_dir() and not Path("folds", f"{name}.csv").exists():
            from szcorpus.pipeline._splits import write_missing_folds  # it is slow to import

            write_missing_folds(name)


def accept(job: StageJob) -> list[str]:
    """Let the next `dvc repro` use the files as they are, and return the entries that affects."""
    stamper = _Stamper(job, accepts=True)
    stamper.all_stamps()
    return list(dict.fromkeys(stamper.accepted.values()))


class _Stamper:
    def __init__(self, job: StageJob, accepts: bool) -> None:
        self.job = job
        self.lock = Lock()
        self.errors: list[str] = []
        self.releases: set[str] = set()
        """The releases of szcorpus that last ran the stages whose results are not kept."""
        self.paths: set[Path] = set()
        self.accepted: dict[str, str] = {}
        """Entries, by the fingerprint of the stamp that the user has accepted."""
        self._accepts = accepts
        self._notes = Notes("accepted")
        self._hashes = Hashes(job.progress)
        self._sources = SourceCheck(job, self.lock, self._hashes)
        self._warned: set[str] = set()

    def all_stamps(self) -> dict[str, Any]:
        stamps: dict[str, Any] = {}
        try:
            for stage in STAGES.values():
                if "seed" in stage.keys and not self.job.params.seeds:
                    continue
                if stage.watched_by == "inputs" and stage.entry:
                    keys = self.job.params.get(stage.keys[stage.entry])
                    stamps[stage.name] = {key: self._stamp(stage, key) for key in keys}
                elif stage.watched_by == "inputs":
                    stamps[stage.name] = self._stamp(stage, None)
        finally:
            self._hashes.save()
        # The site shows the findings of ingest, which no fingerprint covers.
        stamps["leaderboard"]["ingest"] = fingerprint(stamps["ingest"])
        self._notes.values = self.accepted
        self._notes.save()
        return stamps

    def _stamp(self, stage: Stage, key: str | None) -> Stamp:
        params = self.job.params
        entry = stage.entry_name(key)
        files = watched_files(stage, params, key)
        self.paths.update(files.values())
        stamp = stamp_of(stage, params, key, files, self._hashes)
        earlier = list(self.lock.stamps(stage, params, key))
        if stage.name == "ingest" and key:
            if source := source_of(params, key):
                self.paths.add(source.absolute())
                self._check_depends_on(entry, stage.settings(params, key))
            stamp, error, can_accept = self._sources.checked(key, stamp, next(iter(earlier), None))
            if error and not (can_accept and self._is_accepted(entry, stamp)):
                self.errors.append(error)
            if key_path(params, key):
                recorded = earlier[0].get("withdrawn") if earlier else None
                withdrawn = withdrawn_stamp(params, key, recorded)
                stamp = stamp | ({"withdrawn": withdrawn} if withdrawn else {})
        elif stage.name == "amend" and key:
            for name, path in amendment_files(params, key).items():
                if not path.is_file():
                    self.errors.append(f"{FILE}: in {entry}.{name}, there is no file {path}")
        elif kept := next((old for old in earlier if _has_lost_files(stamp, old)), None):
            if self._keeps_results(entry, stamp, kept):
                return kept
        else:
            self._check_depends_on(entry, stage.settings(params, key))
        if stamp["szcorpus"] == build_name():
            self.releases.update(old["szcorpus"] for old in earlier)
        return stamp

    def _is_accepted(self, entry: str, stamp: Stamp) -> bool:
        token = fingerprint([entry, stamp])
        if self._accepts or token in self._notes.values:
            self.accepted[token] = entry
        return token in self.accepted

    def _keeps_results(self, entry: str, stamp: Stamp, earlier: Stamp) -> bool:
        """Return whether an entry keeps its results, although some of their files are gone."""
        lacking = (change.name for change in stamp_changes(earlier, stamp))
        if not (missing := sorted(label for label in lacking if not Path(label).exists())):
            return True  # its own code has written to them
        if self._is_accepted(entry, stamp):
            return False
        problem = f"{entry} read {first_few(missing)}, which is not here"
        if real_workspace():
            self.errors.append(
                f"{problem}: an experiment in a temporary folder has only git's files"
            )
        elif entry not in self._warned:
            warn(
                f"{problem}, so its results stay as they are. Add such a file to git or DVC where "
                "it is. If you have removed it on purpose, run `szcorpus stage accept`"
            )
        self._warned.add(entry)
        return True

    def _check_depends_on(self, entry: str, settings: dict[str, Any]) -> None:
        if settings.get("enabled") is False:
            return
        for text in as_list(settings.get("depends_on") or ()):
            error = f"{FILE}: in {entry}.depends_on, there is no file or folder {text}"
            exists = text.startswith("!") or Path(text).expanduser().exists()
            if not exists and error not in self.errors:
                self.errors.append(error)


def _has_lost_files(stamp: Stamp, earlier: Stamp) -> bool:
    """Return whether the stage would run only to delete its result and fail for a missing file."""
    changes = stamp_changes(earlier, stamp)
    return bool(changes) and only_lacks_files(changes)


def _check_detector_files(params: Params, lock: Lock) -> None:
    """Explain a missing submission or run, since DVC's error does not say what to do."""
    for key in params.get("submissions"):
        if not (path := SUBMISSIONS / f"{key}.yaml").exists():  # DVC needs it even if not enabled
            raise SzcorpusError(f"{path} is missing; add it, or take {key} out of {FILE}")
    for key in params.get("runs"):
        text = str(params.get("runs", key).get("path"))
        is_off = params.get("runs", key).get("enabled") is False
        if (is_off or f"run@{key}" in lock.stages) and not Path(text).exists():
            warn(
                f"runs.{key}: {text} is not here, and DVC needs it. Add it to git or DVC where it "
                f"is, or take {key} out of {FILE}. `dvc repro --allow-missing` keeps a stored run, "
                "as long as no label, split or scoring rule changes"
            )


def _check_keys(params: Params, watched: set[Path]) -> None:
    """Keep the key and the source of each dataset with pseudonyms out of git and DVC."""
    for dataset in params.get("datasets"):
        if (path := key_path(params, dataset)) is None:
            continue
        taken = [CORPUS, *sorted(watched)]
        for definition in stages_in(Path(PIPELINE)).values():
            texts = [text for kind in ("deps", "outs") for text in _paths_in(definition, kind)]
            taken += (Path(start) for text in texts if (start := text.partition("$")[0]))
        keep_key_out(path, f"datasets.{dataset}", taken)
        if source := source_of(params, dataset):
            warn_of_source_in_git(source, f"datasets.{dataset}")


def _paths_in(definition: dict[str, Any], kind: str) -> list[str]:
    """Return the `deps` or the `outs` of a stage of `dvc.yaml`."""
    listed = definition.get("do", definition).get(kind, ())
    return [one if isinstance(one, str) else next(iter(one)) for one in listed]


def _check_experiment(paths: set[Path]) -> None:
    """Raise if an experiment would read the workspace's files, through PYTHONPATH or an install."""
    if (workspace := real_workspace()) is None:
        return
    for path in sorted(paths):
        if path.is_relative_to(workspace) and not path.is_relative_to(Path.cwd()):
            copy = path.relative_to(workspace)
            if copy.is_file() and copy.read_bytes() != path.read_bytes():
                raise SzcorpusError(
                    f"this experiment would read {path}, and not its own {copy}, which differs; "
                    "name that file by a relative path, or run without --queue and --temp"
                )


def _warn_of_late_files(paths: set[Path]) -> None:
    """Warn of a stage that writes one of these files, since it may run after they were hashed."""
    definitions = stages_in(Path(PIPELINE))
    first = [Path(dep).absolute() for dep in definitions["inputs"].get("deps", ())]
    for name, definition in definitions.items():
        if name in STAGES and STAGES[name].watched_by == "dvc":
            continue
        for text in _paths_in(definition, "outs"):
            written = Path(text.partition("$")[0]).absolute()
            late = [p for p in paths if p.is_relative_to(written) or written.is_relative_to(p)]
            if late and written not in first and written != Path.cwd():
                remedy = "run `dvc repro` once more whenever that stage has run"
                if name not in STAGES:
                    remedy = f"add {text} to the deps of the stage inputs in {PIPELINE}"
                warn(f"the stage {name} writes {min(late)}, which another entry reads; {remedy}")
