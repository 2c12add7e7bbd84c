"""Holding a stage to its stamp, so that DVC never records a result under other inputs."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus.challenge._pipeline.entries import StageJob
from szcorpus.challenge._pipeline.hashes import Hashes, Notes
from szcorpus.challenge._pipeline.params import FILE, INPUTS, PIPELINE, UPGRADE
from szcorpus.challenge._pipeline.source_check import remember_source, source_of
from szcorpus.challenge._pipeline.stages import STAGES, Stage
from szcorpus.challenge._pipeline.stamps import Stamp, stamp_of, watched_files

_AGAIN = "run `dvc repro` again"


def warn_of_unwatched(stage: Stage, job: StageJob) -> None:
    """For the `dvc.yaml` of an earlier release."""
    if Path(PIPELINE).exists() and (files := watched_files(stage, job.params, job.key)):
        warn(f"this {PIPELINE} will miss changes in {first_few(files, 3)}; {UPGRADE}")


@contextmanager
def held_to_inputs(stage: Stage, job: StageJob) -> Iterator[None]:
    """Fail the stage unless what it reads is, from start to end, what `inputs` has hashed."""
    if stage.watched_by == "terms":
        stage = STAGES["terms"]
    if stage.watched_by != "inputs":
        yield
        return
    job.stamp = _noted_stamp(stage, job.key)
    source = source_of(job.params, job.key) if stage.name == "ingest" and job.key else None
    if stage.name in ("ingest", "terms") and not (source or "submission@" in _dvc_stage()):
        yield  # it only keeps the dataset, or passes the stamp on
        return
    hashes = Hashes()
    files = watched_files(stage, job.params, job.key)
    _check_same(stage, job, stamp_of(stage, job.params, job.key, files, hashes))
    for path in files.values():  # Python would trust bytecode of the same size and second
        with suppress(OSError):
            Path(cache_from_source(os.fspath(path))).unlink()
    modules = set(sys.modules)
    opened = _files_opened_for_writing() if files else set()

    yield

    if source and hashes.of(source) != job.stamp["source"]:
        raise SzcorpusError(f"{source} has changed since `dvc repro` began; {_AGAIN}")
    _check_unchanged(stage, job, files, hashes, opened)
    _check_modules(job, files, sys.modules.keys() - modules)
    if source and job.key:
        remember_source(job.key, job.stamp["source"], is_locked=False)


def _dvc_stage() -> str:
    return os.environ.get("DVC_STAGE", "")


def _noted_stamp(stage: Stage, key: str | None) -> Stamp:
    try:
        stamps = json.loads(INPUTS.read_bytes())[stage.name]
        return dict(stamps[key] if stage.entry else stamps)
    except (OSError, ValueError, KeyError):
        raise SzcorpusError(f"{INPUTS} does not have this stage; {_AGAIN}") from None


def _check_same(stage: Stage, job: StageJob, stamp: Stamp) -> None:
    files, noted = stamp.get("files", {}), job.stamp.get("files", {})
    # A file that the entry writes itself is left out once that is known.
    written = {Path(path) for path in Notes("written").values.get(job.entry, ())}
    gone = [name for name in noted if name not in files and Path(name).absolute() not in written]
    if gone:
        raise SzcorpusError(f"{job.entry} has to run again, and needs {first_few(gone)} for that")
    changed = [name for name in files if files[name] != noted.get(name)]
    if stamp["settings"] != job.stamp["settings"]:
        changed.append(FILE)
    if stamp["szcorpus"] != job.stamp["szcorpus"]:
        changed.append("szcorpus")
    if changed:
        raise SzcorpusError(
            f"{first_few(changed)} has changed since the stage inputs last ran; run `dvc repro`, "
            "without --single-item"
        )


def _files_opened_for_writing() -> set[str]:
    """Return a set that gets each such path from now on."""
    opened: set[str] = set()

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        is_open = event == "open" and not isinstance(arguments[0], int)
        if is_open and arguments[2] & (os.O_WRONLY | os.O_RDWR):
            opened.add(os.path.abspath(os.fsdecode(arguments[0])))  # noqa: PTH100

    sys.addaudithook(note)
    return opened


def _check_unchanged(
    stage: Stage, job: StageJob, files: dict[str, Path], hashes: Hashes, opened: set[str]
) -> None:
    """A model may write a file that it names, such as a log. That is no input of later runs."""
    now = watched_files(stage, job.params, job.key) if files else {}
    written = [path for path in now.values() if path not in files.values() and path.suffix != ".py"]
    for label, path in files.items():
        if hashes.of(path) == job.stamp["files"][label]:
            continue
        if path.suffix == ".py" or not any(Path(name).is_relative_to(path) for name in opened):
            raise SzcorpusError(
                f"{label} changed while this stage ran; {_AGAIN}. If {job.entry} writes it, give "
                f'that entry `depends_on: ["!{label}"]`'
            )
        written.append(path)
    if written:
        notes = Notes("written")
        notes.values[job.entry] = sorted({*notes.values.get(job.entry, ()), *map(str, written)})
        notes.save()


def _check_modules(job: StageJob, files: dict[str, Path], imported: set[str]) -> None:
    """A module's name may be put together as the code runs, and then no reading finds it."""
    if not files:
        return
    from szcorpus.challenge._imports import is_installed

    watched = [path.resolve() for path in files.values()]
    unwatched = []
    for name in sorted(imported):
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__")  # a lazy one stays lazy
        if not isinstance(file, str) or name.partition(".")[0] == "szcorpus":
            continue
        if is_installed(Path(file)) or not Path(file).is_file():
            continue
        path = Path(file).resolve()
        if not (_is_generated(path) or any(map(path.is_relative_to, watched))):
            unwatched.append(os.path.relpath(path))
    if unwatched:
        raise SzcorpusError(
            f"{job.entry} imported {first_few(unwatched)}, whose edits `dvc repro` would miss. In "
            f"{FILE}, give that entry `depends_on: {json.dumps(unwatched[:5])}`, or name the folder"
        )


def _is_generated(path: Path) -> bool:
    """Libraries write modules into caches and temporary folders, and import them from there."""
    is_here = path.is_relative_to(Path.cwd().resolve())
    parts = path.relative_to(Path.cwd().resolve()).parts if is_here else path.parts
    is_temporary = not is_here and path.is_relative_to(Path(tempfile.gettempdir()).resolve())
    return is_temporary or any(part.startswith(".") for part in parts)
