"""`szcorpus stage`: check a stage's keys and its entry, and call its function.

The stage is held to its stamp, so that DVC never records a result under wrong inputs.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from importlib.util import cache_from_source
from itertools import product
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, choice, first_few, warn
from szcorpus._parameters import check_types
from szcorpus._store.inputs import ChangedInput, compare, describe, named_inputs
from szcorpus._system.progress import Progress, remark
from szcorpus._system.startup import leave_short_cuts
from szcorpus.pipeline._declaration import Stage
from szcorpus.pipeline._entries import StageJob, applies_to
from szcorpus.pipeline._hashes import Hashes, files_written_by, record_writes
from szcorpus.pipeline._keys import AMENDMENT_FILES, KEEPING, of_dataset_module
from szcorpus.pipeline._notes import Notes
from szcorpus.pipeline._opened_files import OpenedFiles
from szcorpus.pipeline._params import (
    FILE,
    INPUTS,
    PIPELINE,
    UPGRADE,
    Params,
    has_amend_stage,
    has_inputs_stage,
    values_from,
)
from szcorpus.pipeline._pseudonyms import key_path
from szcorpus.pipeline._source_check import remember_source, source_of
from szcorpus.pipeline._stages import COMMANDS, DATASET_OUTS, STAGES
from szcorpus.pipeline._stamps import Stamp, ignored_paths, stamp_of, watched_files

_AGAIN = "run `dvc repro` again"


def run_stage(name: str, keys: Sequence[str], progress: Progress) -> Any:
    choice("stage", name, COMMANDS)
    stage = STAGES[name]
    sections = ["scores"] if stage.command else list(stage.keys.values())
    if len(keys) != len(sections):
        raise UsageError(f"the stage {name} takes {len(sections)} keys; see dvc.yaml")
    if name in ("folders", "merge"):  # during a merge, params.yaml may not be readable
        return _work_of(stage)()

    params = Params()
    params.check_keys(sections, keys)
    if name in ("inputs", "ingest"):
        _check_pipeline_amends(params)
    is_watched = "DVC_STAGE" in os.environ and has_inputs_stage()
    if name == "inputs" or not is_watched:
        params.warn_of_unknown_sections()
    job = _job(stage, params, {} if stage.command else dict(zip(stage.keys, keys, strict=True)))
    job.progress = progress
    if stage.runs_model and not _may_keep_short_cuts(job):
        leave_short_cuts()  # before polars and pyarrow have noted that there is no pandas
    work = _work_of(stage)
    is_older = Path(PIPELINE).exists() and not has_inputs_stage()
    if is_older and (files := watched_files(stage, params, job.key)):
        warn(f"this {PIPELINE} will miss changes in {first_few(files, 3)}; {UPGRADE}")
    if is_older and name == "leaderboard":
        remark(progress, f"this {PIPELINE} may keep results of an earlier szcorpus; {UPGRADE}")
    with _held_to_inputs(stage, job) if is_watched else nullcontext():
        return work(job, *keys)


def _work_of(stage: Stage) -> Any:
    module, function = stage.work.split(".")
    return getattr(import_module(f"{__package__}._{module}"), function)


def _may_keep_short_cuts(job: StageJob) -> bool:
    """Return whether the model is built in, runs here, and needs no PyTorch, which seeks pandas."""
    from szcorpus.models._options import BASELINES

    baseline = BASELINES.get(str(job.settings.get("model", job.key)))
    is_remote = job.settings.get("scheduler") or job.params.get().get("scheduler")
    return bool(job.skipped or (baseline and baseline.extra != "torch" and not is_remote))


def _check_pipeline_amends(params: Params) -> None:
    """Raise if an earlier `dvc.yaml` would pass over an amendment, or leave a table unversioned."""
    if has_amend_stage():
        text = Path(PIPELINE).read_bytes()
        if lacking := [name for name in DATASET_OUTS if f"/{name}".encode() not in text]:
            raise SzcorpusError(f"this {PIPELINE} does not keep {first_few(lacking)}; {UPGRADE}")
    elif Path(PIPELINE).exists():
        newer = (*AMENDMENT_FILES, *KEEPING, "pseudonyms")
        for dataset, key in product(params.get("datasets"), newer):
            if params.get("datasets", dataset).get(key):
                raise SzcorpusError(
                    f"this {PIPELINE} cannot apply datasets.{dataset}.{key}; {UPGRADE}"
                )


def _job(stage: Stage, params: Params, values: dict[str, str]) -> StageJob:
    if stage.entry is None:
        return StageJob(params)
    section, key = stage.keys[stage.entry], values[stage.entry]
    shared = [] if section == "datasets" else ["enabled"]
    if stage.files:
        shared.append("depends_on")
    if stage.takes:
        shared += of_dataset_module(params, section, key)
    settings = params.get(section, key, keys=stage.takes and [*stage.takes(), *shared])
    job = StageJob(params, key, stage.entry_name(key), settings)
    with values_from(job.entry):
        check_types(settings, enabled=bool)
    settings.pop("depends_on", None)
    if settings.pop("enabled", None) is False:
        job.skipped = f"{job.entry} is not enabled"
    if stage.only:
        limited = stage.keys[stage.only]
        if not applies_to(params, values[stage.only], settings, job.entry, limited):
            job.skipped = job.skipped or f"{job.entry} is only for other {limited}"
    return job


@contextmanager
def _held_to_inputs(stage: Stage, job: StageJob) -> Iterator[None]:
    """Fail the stage if an input differs from its stamp, before or after the stage's work."""
    if stage.watched_by == "terms":
        stage = STAGES["terms"]
    if stage.watched_by != "inputs":
        yield
        return
    job.stamp = _read_stamp(stage, job.key)
    source = source_of(job.params, job.key) if stage.name == "ingest" and job.key else None
    is_submission = "submission@" in os.environ["DVC_STAGE"]
    if stage.name in ("ingest", "terms") and not (source or is_submission):
        yield  # it only keeps the dataset, or passes the stamp on
        return
    hashes = Hashes(job.progress)
    files = watched_files(stage, job.params, job.key)
    # A log that two entries share may have been created since, by the other entry's stage.
    written_by_any = files_written_by(None)
    stamped = job.stamp.get("files", {})
    files = {
        name: path
        for name, path in files.items()
        if name in stamped or path.resolve() not in written_by_any
    }
    _check_stamp(stage, job, files, hashes)
    for path in files.values():  # Python would trust bytecode of the same size and second
        with suppress(OSError):
            Path(cache_from_source(os.fspath(path))).unlink()
    earlier_writes = files_written_by(job.entry)
    opened = None
    if stage.files in ("model", "dataset") and any(path.suffix == ".py" for path in files.values()):
        unwatched = ignored_paths(stage.settings(job.params, job.key))
        key_file = key_path(job.params, job.key) if source and job.key else None
        known = [*files.values(), *unwatched, *earlier_writes, *filter(None, [source, key_file])]
        opened = OpenedFiles(job.entry, known, fails_at_once=stage.files == "model")
    try:
        yield
    finally:
        if opened:  # a new file that the code names, and that was not an input, is its output
            named = watched_files(stage, job.params, job.key).values()
            outputs = [one for one in named if one not in files.values() and one.suffix != ".py"]
            record_writes(job.entry, opened.written([*outputs, *earlier_writes]))

    if opened:
        opened.check()
    if source and hashes.of(source) != job.stamp["source"]:
        raise SzcorpusError(f"{source} has changed since `dvc repro` began; {_AGAIN}")
    if changes := _changed_files(job, files, hashes):
        label = changes[0].name
        raise SzcorpusError(
            f"{label} changed while this stage ran; {_AGAIN}. If {job.entry} writes it, give "
            f'that entry `depends_on: ["!{label}"]`'
        )
    if source and job.key:
        remember_source(job.key, job.stamp["source"], is_locked=False)
    accepted = Notes("accepted")  # an acceptance holds for one run
    accepted.values = {token: name for token, name in accepted.values.items() if name != job.entry}
    accepted.save()


def _read_stamp(stage: Stage, key: str | None) -> Stamp:
    try:
        stamps = json.loads(INPUTS.read_bytes())[stage.name]
        return dict(stamps[key] if stage.entry else stamps)
    except (OSError, ValueError, KeyError):
        raise SzcorpusError(f"{INPUTS} does not have this stage; {_AGAIN}") from None


def _check_stamp(stage: Stage, job: StageJob, files: dict[str, Path], hashes: Hashes) -> None:
    stamped = job.stamp.get("files", {})
    if gone := [label for label in stamped if label not in files and not Path(label).exists()]:
        raise SzcorpusError(
            f"{job.entry} has to run again, and needs {first_few(gone)} for that. Take back the "
            "edit that makes it run, and `dvc checkout` brings its stored results back"
        )
    stamp = stamp_of(stage, job.params, job.key, {}, hashes)
    recorded, current = (
        {
            f"settings/{FILE}": "".join(one.get(key, "") for key in ("settings", *KEEPING)),
            "code/szcorpus": one["szcorpus"],
        }
        for one in (job.stamp, stamp)
    )
    if changes := _changed_files(job, files, hashes) + compare(recorded, current):
        raise SzcorpusError(
            f"{describe(changes)} since the stage inputs last ran; run `dvc repro`, "
            "without --single-item"
        )


def _changed_files(job: StageJob, files: dict[str, Path], hashes: Hashes) -> list[ChangedInput]:
    """Compare the files with the stamp, except those that the entry's own code has written to."""
    written = files_written_by(job.entry)
    current = {
        f"files/{label}": hashes.of(path, written)
        for label, path in files.items()
        if not any(output.is_relative_to(path.resolve()) for output in written)
    }
    recorded = named_inputs("files", job.stamp.get("files", {}).items())
    return [one for one in compare(recorded, current, with_added=True) if one.change != "removed"]
