"""Run the folds that are not finished yet, here or on a cluster."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import counted
from szcorpus._store import schema
from szcorpus._store.read_tables import read_table
from szcorpus._store.stale import InputChangedError
from szcorpus._system.files import discard
from szcorpus._system.progress import Progress, counted_as, remark
from szcorpus.models._fitting.features import FeatureJob, has_features, prepare_features
from szcorpus.models._fitting.folds import FoldJob, montage_for, run_fold
from szcorpus.models._fitting.model import Model
from szcorpus.models._fitting.model_run import ModelRun
from szcorpus.models._fitting.remote import on_workers
from szcorpus.models.baselines._checksums import is_intact

MOST_TASKS = 256
"""The limit for a cluster. Each task starts a process, so many small folds share one."""


class _PendingFold(NamedTuple):
    job: FoldJob
    paths: list[Path]
    """The file for the result on each of its datasets."""


def predict_folds(runs: Sequence[ModelRun], scheduler: str | None, progress: Progress) -> None:
    """Fit each fold once for all the runs, which differ only in their dataset.

    Each fold counts for an equal share of the progress, as fitting takes most of its time.
    """
    if not runs:
        return
    corpus, model = runs[0].corpus, runs[0].model
    pending, count = _pending_folds(runs)
    if len(pending) < count:
        remark(
            progress, f"resumes, as {count - len(pending):,} of {counted(count, 'fold')} are done"
        )
    if pending and has_features(model):
        for request in _features_of(corpus, model, pending):
            prepare_features(corpus, model, request, scheduler, progress)

    total_s = sum(sum(run.tested_s.values()) for run in runs)
    shown = counted_as(progress, count, "folds") if model.trains else progress

    def show(done: float, total: float = 0) -> None:
        shown(total_s * ((count - len(pending) + done) / count), total_s)

    show(0)
    if scheduler and pending:
        tasks = [pending[first::MOST_TASKS] for first in range(min(MOST_TASKS, len(pending)))]
        on_workers(scheduler, corpus, model, _predict, tasks, [len(task) for task in tasks], show)
        return
    for done, fold in enumerate(pending, 1):
        _predict(corpus, model, [fold])
        show(done)


def _pending_folds(runs: Sequence[ModelRun]) -> tuple[list[_PendingFold], int]:
    """Return the jobs that are left, and how many there are in all."""
    pending = []
    count = 0
    for fold in dict.fromkeys(fold for run in runs for fold in run.tested_s):
        for group in [[run] for run in runs] if fold is None else [list(runs)]:
            count += 1
            if left := [run for run in group if run.lacks(fold)]:
                job = left[0].job(fold, [run.dataset for run in left])
                paths = [run.path_of(fold).absolute() for run in left]
                pending.append(_PendingFold(job._replace(cache=job.cache.absolute()), paths))
    return pending, count


def _features_of(corpus: Corpus, model: Model, pending: list[_PendingFold]) -> list[FeatureJob]:
    """List the features that are needed. A model that does not train has a job per dataset."""
    import polars as pl

    jobs = [fold.job for fold in pending]
    spans = read_table(catalog_of(corpus), schema.SPLITS, [jobs[0].split])
    dataset = pl.col("recording_id").str.split("/").list.first()
    if model.trains:
        spans = spans.filter(pl.col("fold").is_in([job.fold for job in jobs]))
        tested = sorted({one for job in jobs for one in job.datasets})
        jobs = [jobs[0]._replace(datasets=tested)]
    is_test = pl.col("role") == "test"
    recordings = spans.select("recording_id", "role").unique(maintain_order=True)
    requests = []
    for job in jobs:
        is_read = (is_test & dataset.is_in(job.datasets)) | (~is_test & model.trains)
        names = recordings.filter(is_read)["recording_id"].unique(maintain_order=True).to_list()
        requests.append(FeatureJob(names, job.split, montage_for(corpus, model, job)))
    return requests


def _predict(corpus: Corpus, model: Model, folds: list[_PendingFold]) -> None:
    for job, paths in folds:
        if all(map(is_intact, paths)):  # a worker that died may have got this far
            continue
        try:
            results = run_fold(corpus, model, job)
        except InputChangedError:
            discard(job.cache)  # the model may have kept some of the other data there
            raise
        for path, result in zip(paths, results, strict=True):
            result.save(path)
