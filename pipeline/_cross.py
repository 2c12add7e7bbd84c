"""The stages of SzCORE's third scenario: train on each dataset, and test on each of the others.

A stage's outputs have to be known from its keys. So one stage fits a model and predicts on all the
other datasets, and a stage for each of those stores and scores its run.
"""

from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import UsageError, warn
from szcorpus._store.manifest import SKIPPED
from szcorpus._store.roles import datasets_of
from szcorpus._system.files import write_file
from szcorpus.models._fitting.fitting import why_incompatible
from szcorpus.models._fitting.folds import FoldResult
from szcorpus.models._fitting.model import Model
from szcorpus.models._fitting.model_run import ModelRun, predict_folds
from szcorpus.models._fitting.run_baseline import search_for
from szcorpus.models._fitting.suitability import why_not_across, why_unsuited
from szcorpus.pipeline._entries import StageJob, skip
from szcorpus.pipeline._params import CORPUS, cross_run, cross_split, values_from
from szcorpus.pipeline._runs import datasets_for, model_of
from szcorpus.pipeline._suiting import placed_like, placement_reason, why_no_signal
from szcorpus.queries._rules import Rules
from szcorpus.queries._runs.rescore import score_run
from szcorpus.queries._runs.tuning import Search, Tuner
from szcorpus.queries._splits.checks import TooFewError
from szcorpus.queries._splits.make_split import make_split

PREDICTIONS = Path("data/cross")
"""For each model under `cross` and each training dataset, its output on the other datasets."""


class CrossEntry(NamedTuple):
    model: Model
    search: Search | None
    datasets: list[str]
    scheduler: str | None
    names_datasets: bool


def _entry(job: StageJob) -> CrossEntry:
    names_datasets = "datasets" in job.settings
    datasets = datasets_for(job)
    tuning: dict[str, Any] = {"tune": False, "candidates": None, "fp_per_day": None}
    tuning |= job.take_tuning()
    scheduler = job.take_scheduler()
    model = model_of(job)
    if not model.trains:
        raise UsageError(f"{model.name} does not train; list it under baselines")
    return CrossEntry(model, search_for(model, **tuning), datasets, scheduler, names_datasets)


def train(job: StageJob, key: str, training: str) -> None:
    split = cross_split(key, training)
    listed = list(job.params.get("datasets"))
    if job.skipped:
        skip("splits", split, job.skipped)
        for tested in listed:
            _skip_test(key, training, tested, job.skipped)
        return
    corpus = Corpus(CORPUS)
    with values_from(job.entry):
        entry = _entry(job)
        reasons = {tested: _why_not(corpus, entry, training, tested) for tested in listed}
        tests = [tested for tested, reason in reasons.items() if reason is None]
        try:
            if not tests:
                raise TooFewError("there is no other dataset to test on")
            validation = entry.search is not None
            if validation and len(corpus.subjects.filter(dataset=training)) < 2:
                raise TooFewError(f"tuning needs two people or more, and {training} has one")
            make_split(
                corpus, "cross", name=split, train=[training], test=tests, validation=validation
            )
        except TooFewError as error:
            warn(f"skipped the split {split}: {error}")
            skip("splits", split, str(error))
            reasons |= dict.fromkeys(tests, f"the split {split} was skipped")
            tests = []
        runs = [_run(corpus, entry, key, training, tested, tests) for tested in tests]
        predict_folds(runs, entry.scheduler, job.progress)

    for tested, reason in reasons.items():
        if reason is not None:
            _skip_test(key, training, tested, reason)
    for run in runs:
        write_file(_path(key, training, run.dataset, "npz"), run.cache.path_of(0).read_bytes())
    for run in runs:
        run.cache.finish()


def _skip_test(key: str, training: str, tested: str, reason: str) -> None:
    write_file(_path(key, training, tested, SKIPPED), reason.encode())
    _path(key, training, tested, "npz").unlink(missing_ok=True)


def _why_not(corpus: Corpus, entry: CrossEntry, training: str, tested: str) -> str | None:
    if tested == training:
        return "it is the training dataset"
    if not {training, tested} <= set(entry.datasets):
        return "its entry under cross is only for other datasets"
    if not (entry.names_datasets or placed_like(training, [tested])):
        return placement_reason([training, tested], "datasets")
    reason = (
        why_no_signal(entry.model.signal, [training, tested])
        or why_unsuited(corpus, entry.model, [training, tested])
        or why_not_across(corpus, entry.model, [training], [tested])
        or why_incompatible(corpus, entry.model, [training, tested])
    )
    if reason:
        warn(f"{entry.model.name}, trained on {training}, is not tested on {tested}: {reason}")
    return reason


def test(job: StageJob, key: str, training: str, tested: str) -> None:
    predictions = _path(key, training, tested, "npz")
    if not predictions.exists():
        reason = _path(key, training, tested, SKIPPED).read_text("utf-8")
        for area in ("runs", "scores"):
            skip(area, cross_run(key, training, tested), reason)
        return
    corpus = Corpus(CORPUS)
    catalog = catalog_of(corpus)
    with values_from(job.entry):
        entry = _entry(job)
        run = _run(corpus, entry, key, training, tested, [tested])
        tuner = None
        if entry.search:
            datasets = datasets_of(catalog, run.split)
            method = entry.search.method or "event"
            tuner = Tuner(catalog, datasets, entry.search, method, Rules(), entry.model.causal)
        run.store({0: FoldResult.load(predictions)}, tuner)
    score_run(catalog, run.name, *job.scoring())


def _run(
    corpus: Corpus, entry: CrossEntry, key: str, training: str, tested: str, tests: list[str]
) -> ModelRun:
    name = cross_run(key, training, tested)
    return ModelRun(corpus, entry.model, cross_split(key, training), tested, name, tests)


def _path(key: str, training: str, tested: str, ending: str) -> Path:
    return PREDICTIONS / key / training / f"{tested}.{ending}"
