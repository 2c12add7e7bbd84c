"""Working through the folds that runs still lack, here or on a cluster."""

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
"""For a cluster. Each starts a process, so the many small folds of a personal split share one."""


class _Lacking(NamedTuple):
    job: FoldJob
    paths: list[Path]
    """For the result on each of its datasets."""


def predict_folds(runs: Sequence[ModelRun], scheduler: str | None, progress: Progress) -> None:
    """The runs differ only in their dataset, so each fold is fitted once for all of them.

    Each fold counts for an equal share of the progress, as fitting takes most of its time.
    """
    if not runs:
        return
    corpus, model = runs[0].corpus, runs[0].model
    lacking, count = _lacking(runs)
    if len(lacking) < count:
        remark(
            progress, f"resumes, as {count - len(lacking):,} of {counted(count, 'fold')} are done"
        )
    if lacking and has_features(model):
        for wanted in _features_of(corpus, model, lacking):
            prepare_features(corpus, model, wanted, scheduler, progress)

    total_s = sum(sum(run.tested_s.values()) for run in runs)
    shown = counted_as(progress, count, "folds") if model.trains else progress

    def show(done: float, total: float = 0) -> None:
        shown(total_s * ((count - len(lacking) + done) / count), total_s)

    show(0)
    if scheduler and lacking:
        tasks = [lacking[first::MOST_TASKS] for first in range(min(MOST_TASKS, len(lacking)))]
        on_workers(scheduler, corpus, model, _predict, tasks, [len(task) for task in tasks], show)
        return
    for done, fold in enumerate(lacking, 1):
        _predict(corpus, model, [fold])
        show(done)


def _lacking(runs: Sequence[ModelRun]) -> tuple[list[_Lacking], int]:
    """The jobs that are left, and how many there are in all."""
    lacking = []
    count = 0
    for fold in dict.fromkeys(fold for run in runs for fold in run.tested_s):
        for group in [[run] for run in runs] if fold is None else [list(runs)]:
            count += 1
            if left := [run for run in group if run.lacks(fold)]:
                job = left[0].job(fold, [run.dataset for run in left])
                paths = [run.path_of(fold).absolute() for run in left]
                lacking.append(_Lacking(job._replace(cache=job.cache.absolute()), paths))
    return lacking, count


def _features_of(corpus: Corpus, model: Model, lacking: list[_Lacking]) -> list[FeatureJob]:
    """A model that is not fitted reads each dataset in that one's own way."""
    import polars as pl

    jobs = [fold.job for fold in lacking]
    spans = read_table(catalog_of(corpus), schema.SPLITS, [jobs[0].split])
    dataset = pl.col("recording_id").str.split("/").list.first()
    if model.trains:
        spans = spans.filter(pl.col("fold").is_in([job.fold for job in jobs]))
        tested = sorted({one for job in jobs for one in job.datasets})
        jobs = [jobs[0]._replace(datasets=tested)]
    is_test = pl.col("role") == "test"
    recordings = spans.select("recording_id", "role").unique(maintain_order=True)
    wanted = []
    for job in jobs:
        is_read = (is_test & dataset.is_in(job.datasets)) | (~is_test & model.trains)
        names = recordings.filter(is_read)["recording_id"].unique(maintain_order=True).to_list()
        wanted.append(FeatureJob(names, job.split, montage_for(corpus, model, job)))
    return wanted


def _predict(corpus: Corpus, model: Model, folds: list[_Lacking]) -> None:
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
