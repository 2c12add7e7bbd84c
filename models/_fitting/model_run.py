"""A model's run on one dataset of a split: predict the folds that it lacks, and store it."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._problems import FAILS_AUDIT, Problem, Problems, has_code
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog, folder_of
from szcorpus._store.faults import measured_recordings
from szcorpus._store.history import new_history
from szcorpus._store.inputs import folder_inputs
from szcorpus._store.learned_labels import FITTING, TUNING, label_inputs, learned_labels
from szcorpus._store.manifest import Manifest, compact_json, fingerprint
from szcorpus._store.read_tables import read_table
from szcorpus._store.roles import datasets_of, training_datasets
from szcorpus._store.stale import InputChangedError, check_unchanged
from szcorpus._system.files import discard
from szcorpus._system.progress import Progress, counted_as, no_progress, remark
from szcorpus.models._fitting.doubts import causality_problems, problems_of
from szcorpus.models._fitting.features import FeatureJob, has_features, prepare_features
from szcorpus.models._fitting.fold_cache import FoldCache, fold_keys
from szcorpus.models._fitting.folds import FoldJob, FoldResult, montage_for, run_fold
from szcorpus.models._fitting.model import Model
from szcorpus.models._fitting.remote import on_workers
from szcorpus.models.baselines._checksums import is_intact
from szcorpus.models.baselines._feature_costs import features_s
from szcorpus.queries._runs.store import RunDescription, store_probabilities, versions
from szcorpus.queries._runs.trained_on import NO, NOT_STATED
from szcorpus.queries._runs.tuning import Tuner, validation_of
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.probabilities import Fold, Probabilities, as_parameters
from szcorpus.queries._traces.trace import joined

MOST_TASKS = 256
"""The limit for a cluster. Each task starts a process, so many small folds share one."""


class ModelRun:
    """A run in progress. Each finished fold is cached, and used while its inputs stay the same."""

    def __init__(
        self,
        corpus: Corpus,
        model: Model,
        split: str,
        dataset: str,
        name: str,
        together: Sequence[str] = (),
    ) -> None:
        """`together` has all the datasets that each fitted model is tested on."""
        self.corpus = corpus
        self.model = model
        self.split = split
        self.dataset = dataset
        self.name = name
        catalog = catalog_of(corpus)
        self._manifest = catalog.manifest("splits", split)
        self._history = new_history(catalog, split)
        self._history.is_fitted = model.trains
        if model.trains:
            self._history.fitted_on = training_datasets(catalog, split)
        self._labels = DatasetLabels(catalog, dataset)
        self._labels.reference(split)
        self._tests = self._labels.tests(split) or {}
        self.tested_s: dict[Fold, float] = {}
        """The tested seconds of each fold. A model that does not train has one fold, None."""
        for number, spans in self._tests.items():
            fold = number if model.trains else None
            seconds = sum(stop - start for _, start, stop in spans)
            self.tested_s[fold] = self.tested_s.get(fold, 0) + seconds

        validation = read_table(catalog, schema.SPLITS, [split], role="validation")
        self._validated = set(validation["fold"])
        datasets = datasets_of(catalog, split)
        used_datasets = datasets if model.trains or self._validated else [dataset]
        self._signals = signal_manifests(catalog, model, used_datasets)
        others = [catalog.manifest("datasets", one) for one in datasets if one != dataset]
        self._inputs = {
            **folder_inputs("splits", [self._manifest]),
            **label_inputs([self._labels.manifest, *others], model.learned_labels),
            **folder_inputs("preprocessed", self._signals.values()),
        }
        if model.trains:
            kind = model.learned_labels
            self._history.fitted_labels = learned_labels(catalog, split, FITTING, kind)
        labels = self._history.fitted_labels
        keys = fold_keys(catalog, model, split, dataset, together, self._signals, labels)
        data = [self._manifest, catalog.manifests("datasets"), self._signals]
        self.cache = FoldCache(model, name, keys, fingerprint(data))

    def lacks(self, fold: Fold) -> bool:
        return fold in self.tested_s and not is_intact(self.cache.path_of(fold))

    def job(self, fold: Fold, runs: list["ModelRun"]) -> FoldJob:
        """Return the job that fits a fold once for these runs, in this run's cache."""
        cache = self.cache.private_folder(fold)
        validates = fold in self._validated if self.model.trains else bool(self._validated)
        datasets = [run.dataset for run in runs]
        paths = [run.cache.path_of(fold).absolute() for run in runs]
        return FoldJob(self.split, fold, datasets, validates, cache, self._inputs, paths)

    def results(self) -> dict[Fold, FoldResult]:
        if damaged := [self.cache.path_of(fold) for fold in self.tested_s if self.lacks(fold)]:
            raise SzcorpusError(
                f"{first_few(damaged, 1)} was damaged or removed while the model ran; run the "
                "command again, which keeps the other folds"
            )
        return {fold: FoldResult.load(self.cache.path_of(fold)) for fold in self.tested_s}

    def _unmeasured_training(self) -> list[str]:
        """Return the recordings in training that nobody has searched for faults."""
        catalog = catalog_of(self.corpus)
        training = set(
            read_table(catalog, schema.SPLITS, [self.split], role="train")["recording_id"]
        )
        for dataset in datasets_of(catalog, self.split):
            training -= measured_recordings(catalog, dataset)
        return sorted(training)

    def store(self, results: Mapping[Fold, FoldResult], tuner: Tuner | None) -> None:
        model = self.model
        traces = joined(trace for result in results.values() for trace in result.test)
        validated = {fold: result.validation for fold, result in results.items()}
        probabilities = Probabilities(traces, validated, model.causal)
        settings: dict[Fold, EventSettings] = {
            fold: results[fold if model.trains else None].settings for fold in self._tests
        }
        first = next(iter(results.values()))
        shape = first.shape
        parameters = _recorded_parameters(model, shape, self._signals.get(self.dataset))
        problems = Problems()
        doubts = {fold: result.doubts for fold, result in results.items()}
        for problem in problems_of(self.name, model.name, shape["channels"], doubts):
            problems.add(problem)
        for problem in causality_problems(model, [self._signals.get(self.dataset)]):
            problems.add(problem)
        if any("fitted_channels" in result.shape for result in results.values()):
            caveat = "it was tested on other channels than it was trained on"
            message = f"{self.name}: {caveat}: {first_few(shape['channels'])}"
            outcome = "the model has to allow for that"
            problems.add(Problem("other-channels", message, outcome, caveat, False))
        if model.skips_faults and (unmeasured := self._unmeasured_training()):
            caveat = "it was to skip faults, but some of its training data was not measured"
            message = f"{self.name}: {caveat}: {first_few(unmeasured)}"
            problems.add(Problem("not-measured", message, "it trained on all that", caveat, False))
        if tuner:
            tuner = replace(tuner, causal=model.causal)
            validation = validation_of(catalog_of(self.corpus), self.split)
            for fold in self._tests:
                spans = validation.get(fold, [])
                answers = probabilities.to_validate(fold, spans, model.trains)
                settings[fold] = tuner.choose(fold, spans, answers, settings[fold])
            tuner.tell(self.name, problems)
            parameters["tuning"] = tuner.stated()
            self._history.tuned_labels = learned_labels(tuner.catalog, self.split, TUNING)
        self._history.add_problems(problems)
        parameters |= as_parameters(settings)
        folds_s = sum(result.seconds for result in results.values())
        measured = {
            "windows": compact_json(shape),
            "run_time_s": round(folds_s + features_s(r.feature_costs for r in results.values()), 3),
            "hardware": compact_json(first.hardware),
            "code_hash": model.code_hash,
            "versions": compact_json(versions(True) | first.versions),
        }
        training = _training(model, self._manifest)
        card = card_of(model)
        about = RunDescription(
            model.name,
            self.split,
            self._history,
            training,
            parameters,
            model.seed,
            card,
            measured,
            causal=model.causal,
        )
        answered = {span[0] for spans in self._tests.values() for span in spans}
        tried = tuner.tried if tuner else []
        check_unchanged(catalog_of(self.corpus), self._inputs)
        store_probabilities(self._labels, self.name, probabilities, about, answered, tried)


def signal_manifests(
    catalog: Catalog, model: Model, datasets: Sequence[str]
) -> dict[str, Manifest]:
    """Return the manifest of the model's preprocessed signal for each dataset."""
    if model.signal is None:
        return {}
    folders = {dataset: folder_of(catalog, model.signal, dataset) for dataset in datasets}
    return {dataset: catalog.manifest("preprocessed", name) for dataset, name in folders.items()}


def _recorded_parameters(
    model: Model, shape: Mapping[str, Any], signal: Manifest | None
) -> dict[str, Any]:
    parameters = dict(model.settings)
    if str(parameters.get("montage")) == "bipolar" and shape["montage"] != "bipolar":
        parameters["montage"] = shape["montage"]
        if signal is not None:
            warn(f"{model.name} read the signal {model.signal} as it is, and not in bipolar pairs")
    if model.skips_faults:
        parameters["skip_faults"] = True
    if signal is not None:
        parameters |= {"signal": model.signal, "preprocessing": signal["parameters"]}
    return parameters


def _training(model: Model, split: Manifest) -> str:
    """Return `trained_on_test`. A user's model that is not fitted here may have seen any data."""
    if model.trains:
        return NOT_STATED if has_code(split["caveats"], FAILS_AUDIT) else NO
    return NO if model.is_baseline else NOT_STATED


def card_of(model: Model) -> dict[str, Any]:
    text = " ".join((model.factory.__doc__ or "").split())
    if not model.is_baseline:
        return {"abstract": text} if text else {}
    summary = (sys.modules[model.factory.__module__].__doc__ or "").strip()
    release = version("szcorpus")
    return {"abstract": summary, "authors": "szcorpus", "license": "MIT", "version": release}


def predict_folds(
    runs: Sequence[ModelRun],
    scheduler: str | None,
    progress: Progress,
    seeds_done: int = 0,
    seeds: int = 1,
) -> None:
    """Fit each fold once for all the runs, which differ only in their dataset.

    Each fold counts for an equal share of the progress, as fitting takes most of its time. The
    progress covers this many `seeds`, each of which has a call of its own.
    """
    if not runs:
        return
    corpus, model = runs[0].corpus, runs[0].model
    for run in runs:
        run.cache.begin()
    pending, count = _pending_folds(runs)
    finished = count - len(pending)
    if finished:
        remark(progress, f"resumes, as {finished:,} of {counted(count, 'fold')} are done")
    if pending and has_features(model):
        for request in _features_of(corpus, model, pending):
            prepare_features(corpus, model, request, scheduler, progress)

    total_s = sum(sum(run.tested_s.values()) for run in runs)
    shown = counted_as(progress, count * seeds, "folds") if model.trains else progress

    def show(done: float, total: float = 0) -> None:
        shown(total_s * (seeds_done + (finished + done) / count), total_s * seeds)

    show(0)
    if scheduler and pending:
        tasks = [pending[first::MOST_TASKS] for first in range(min(MOST_TASKS, len(pending)))]
        on_workers(scheduler, corpus, model, _predict, tasks, [len(task) for task in tasks], show)
        return
    for done, job in enumerate(pending):
        _predict(corpus, model, [job], lambda share, _: show(done + share))  # noqa: B023
        show(done + 1)


def _pending_folds(runs: Sequence[ModelRun]) -> tuple[list[FoldJob], int]:
    """Return the jobs that are left, and how many there are in all."""
    pending = []
    count = 0
    for fold in dict.fromkeys(fold for run in runs for fold in run.tested_s):
        for group in [[run] for run in runs] if fold is None else [list(runs)]:
            count += 1
            if left := [run for run in group if run.lacks(fold)]:
                pending.append(left[0].job(fold, left))
    return pending, count


def _features_of(corpus: Corpus, model: Model, jobs: list[FoldJob]) -> list[FeatureJob]:
    """List the features that are needed. A model that does not train has a job per dataset."""
    import polars as pl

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


def _predict(
    corpus: Corpus, model: Model, jobs: list[FoldJob], progress: Progress = no_progress
) -> None:
    for job in jobs:
        if all(map(is_intact, job.paths)):  # a worker that died may have got this far
            continue
        try:
            results = run_fold(corpus, model, job, progress)
        except InputChangedError:
            discard(job.cache)  # the model may have kept some of the other data there
            raise
        for path, result in zip(job.paths, results, strict=True):
            result.save(path)
