"""Compute a model's features before its folds run, and keep their cache within a limit."""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._corpus import Corpus
from szcorpus._errors import UsageError, without_warnings
from szcorpus._system.disk import check_disk
from szcorpus._system.progress import Progress, preparation
from szcorpus._system.scratch import PREFIX
from szcorpus._system.workers import Workers
from szcorpus.models._fitting.fitting import ModelInstance
from szcorpus.models._fitting.model import Model
from szcorpus.models._fitting.remote import on_workers
from szcorpus.models.baselines._checksums import is_intact
from szcorpus.models.baselines._feature_cache import FeatureFile, feature_files, store_missing
from szcorpus.models.baselines._feature_model import FeatureModel

LIMIT = "SZCORPUS_CACHE_GB"
"""The environment variable that sets the size of the cache."""
LIMIT_GB = 10
TASK_HOURS = (1, 25)
"""The least and the most EEG in one task for a cluster. Each task starts a process."""


class FeatureJob(NamedTuple):
    recordings: list[str]
    split: str | None
    fixed: dict[str, Any]
    """Arguments of `Windows` that override the model's own."""


def has_features(model: Model) -> bool:
    """Return whether the model's features can be computed ahead. Other models make their own."""
    is_ours = model.is_baseline and hasattr(model.factory, "features")
    return is_ours or issubclass(model.factory, FeatureModel)


def prepare_features(
    corpus: Corpus, model: Model, request: FeatureJob, scheduler: str | None, progress: Progress
) -> None:
    """Compute the missing features of a model that `has_features`, for any datasets."""
    by_dataset: dict[str, list[str]] = {}
    for name in request.recordings:
        by_dataset.setdefault(name.partition("/")[0], []).append(name)
    jobs = [request._replace(recordings=names) for names in by_dataset.values()]
    files = [file for job in jobs for file in _files(corpus, model, job)]

    absent = list({file.path: file for file in files if not _touched(file.path)}.values())
    examples = {file.recipe: file for file in absent}
    bytes_per_s = {recipe: file.bytes_per_second() for recipe, file in examples.items()}
    size = sum(file.duration_s * bytes_per_s[file.recipe] for file in absent)
    folder = model.shared_cache / "features"
    trim(folder, {file.path for file in files}, _limit_bytes() - size)
    if not absent:
        return
    check_disk(folder, size, progress)

    durations_s = {file.recording_id: file.duration_s for file in absent}
    step_progress = preparation(progress, "features", sum(durations_s.values()) / 3600)
    if scheduler:
        tasks = [task for job in jobs for task in _tasks(job, durations_s)]
        sizes = [sum(durations_s[name] for name in task.recordings) for task in tasks]
        on_workers(scheduler, corpus, model, _store_all, tasks, sizes, step_progress)
    else:
        store_missing(absent, Workers(progress=step_progress))


def _files(corpus: Corpus, model: Model, job: FeatureJob) -> list[FeatureFile]:
    whole = corpus.recordings.filter(corpus.recordings["recording_id"].is_in(job.recordings))
    spans = whole.select("recording_id", start_s=whole["duration_s"] * 0, stop_s="duration_s")
    instance = model.new(model.shared_cache / "models" / "trial")
    active = ModelInstance(model, instance, corpus, job.fixed)
    with without_warnings():  # the folds warn
        windows = active.windows(is_blind=True, split=job.split, spans=spans)
    return [file for cache in instance.features(windows) for file in feature_files(cache)]


def _tasks(job: FeatureJob, durations_s: dict[str, float]) -> Sequence[FeatureJob]:
    least, most = TASK_HOURS
    enough_s = min(max(sum(durations_s.values()) / 16, least * 3600), most * 3600)
    groups: list[list[str]] = []
    held_s = enough_s
    for name in filter(durations_s.__contains__, job.recordings):
        if held_s >= enough_s:
            groups.append([])
            held_s = 0
        groups[-1].append(name)
        held_s += durations_s[name]
    return [job._replace(recordings=names) for names in groups]


def _store_all(corpus: Corpus, model: Model, job: FeatureJob) -> None:
    store_missing(_files(corpus, model, job), Workers(1))


def _touched(path: Path) -> bool:
    """Mark a file as just used, and return whether it exists and is intact."""
    with suppress(OSError):
        os.utime(path)
    return is_intact(path)


def _limit_bytes() -> float:
    text = os.environ.get(LIMIT) or LIMIT_GB
    try:
        return float(text) * 1e9
    except ValueError:
        raise UsageError(f'{LIMIT} is "{text}", expected a number') from None


def trim(folder: Path, needed: Collection[Path], most_bytes: float) -> None:
    """Remove the least recently used files until the rest fit, or are all needed."""
    files = []
    for path in folder.iterdir():
        if path.name.startswith(PREFIX):  # another run is writing it
            continue
        with suppress(FileNotFoundError):  # another run has removed it
            status = path.stat()
            files.append((status.st_mtime, status.st_size, path))
    surplus = sum(size for _, size, _ in files) - most_bytes
    for _, size, path in sorted(files):
        if surplus > 0 and path not in needed:
            with suppress(OSError):
                path.unlink()
                surplus -= size
