"""The stages that run a baseline, keep a model, store an output, and score."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import szcorpus as sz
from szcorpus._errors import SzcorpusError, UsageError, choice, first_few, warn
from szcorpus._parameters import check_types
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import SKIPPED, fingerprint
from szcorpus._store.roles import datasets_in
from szcorpus._text.decoding import as_list
from szcorpus.models._options import FitOptions
from szcorpus.pipeline._entries import StageJob, skip, skip_output, without_nulls
from szcorpus.pipeline._keys import TUNING
from szcorpus.pipeline._params import CORPUS, FILE, NO_SEEDS, seed_run, values_from
from szcorpus.pipeline._suiting import placement_reason, usual_datasets, why_no_signal

if TYPE_CHECKING:
    from szcorpus.models._fitting.model import Model

MODELS = Path("data/models")


def model_of(job: StageJob) -> Model:
    """Make the entry's model. Call this last, as it takes all the remaining settings."""
    from szcorpus.models._fitting.run_baseline import checked_model

    settings = job.settings
    name, seed = settings.pop("model", job.key), settings.pop("seed", FitOptions.seed)
    causal = _take_causal(name, settings)
    try:
        model = checked_model(Catalog(CORPUS), name, settings, seed, causal)
    except UsageError as error:
        if "seeds" in settings:
            raise UsageError(f"{error}. Also, {NO_SEEDS}") from None
        raise
    # So that no fold is resumed across an edit of any file that it may read.
    model.key = fingerprint([model.key, job.stamp.get("files")])
    model.has_watched_files = bool(job.stamp)
    return model


def _take_causal(model: str, settings: dict[str, Any]) -> bool:
    """Remove and return `causal`. A false one stays if it is also the model's own parameter."""
    causal = settings.pop("causal", None)
    check_types({"causal": causal}, causal=bool)
    module, _, attribute = str(model).rpartition(":")
    if causal is False and module:
        from szcorpus._user_code.plugins import load

        factory = load(module, attribute)
        if inspect.isclass(factory) and "causal" in inspect.signature(factory).parameters:
            settings["causal"] = False
    return bool(causal)


def datasets_for(job: StageJob) -> list[str]:
    """Take the entry's `datasets`, which are all the listed ones by default."""
    listed = list(job.params.get("datasets"))
    return listed_datasets(as_list(job.settings.pop("datasets", listed)), listed)


def listed_datasets(datasets: list[str], listed: list[str]) -> list[str]:
    for dataset in datasets:
        choice("listed dataset", dataset, listed)
    return datasets


def baseline(job: StageJob, key: str, dataset: str, split_key: str) -> None:
    _run_baseline(job, dataset, split_key, f"{key}_{dataset}-{split_key}")


def seed(job: StageJob, key: str, dataset: str, split_key: str, number: str) -> None:
    """Run a baseline again with another seed."""
    name = seed_run(f"{key}_{dataset}-{split_key}", number)
    if job.settings.get("seed", FitOptions.seed) == int(number):
        job.skipped = job.skipped or f"{job.entry} has this seed already"
    job.settings["seed"] = int(number)
    _run_baseline(job, dataset, split_key, name, must_train=True)


def _run_baseline(
    job: StageJob, dataset: str, split_key: str, name: str, must_train: bool = False
) -> None:
    settings = job.settings
    folds = f"{dataset}-{split_key}"
    if job.skipped:
        return skip("runs", name, job.skipped)
    if (CORPUS / "splits" / folds / SKIPPED).exists():
        return skip("runs", name, f"the split {folds} was skipped")
    if reason := why_no_signal(settings.get("signal"), [dataset]):
        return skip("runs", name, reason)
    with values_from(job.entry):
        scheduler = job.take_scheduler()
        tuning = job.take_tuning()
        model = model_of(job)
        if must_train and not model.trains:
            return skip("runs", name, f"{model.name} does not train, so one run is enough")
        training = datasets_in(Catalog(CORPUS), folds, "train") if model.trains else []
        if reason := _why_not_on(model, training, [dataset]):
            warn(f"skipped the run {name}: {reason}")
            return skip("runs", name, reason)
        sz.run_baseline(
            CORPUS,
            model,
            split=folds,
            dataset=dataset,
            name=name,
            replace=True,
            scheduler=scheduler,
            methods=None,
            progress=job.progress,
            **tuning,
        )
    return None


def _why_not_on(model: Model, training: Sequence[str], tested: Sequence[str] = ()) -> str | None:
    from szcorpus.models._fitting.suitability import why_not_across, why_unsuited

    corpus = sz.Corpus(CORPUS)
    reason = why_unsuited(corpus, model, list(dict.fromkeys([*tested, *training])))
    return reason or why_not_across(corpus, model, training, tested)


def _training_datasets(job: StageJob) -> list[str]:
    """Take the entry's `datasets`. By default they are those that may be trained on together."""
    if "datasets" in job.settings:
        return datasets_for(job)
    listed = datasets_for(job)
    usual = usual_datasets(listed)
    if others := [dataset for dataset in listed if dataset not in usual]:
        warn(f"{job.entry} leaves out {first_few(others)}: {placement_reason(listed, 'datasets')}")
    return usual


def _why_not_kept(job: StageJob, datasets: list[str]) -> str | None:
    if not datasets and job.params.get("datasets"):
        return "it has no dataset to train on"
    if reason := why_no_signal(job.settings.get("signal"), datasets):
        return reason
    settings = {key: value for key, value in job.settings.items() if key not in TUNING}
    return _why_not_on(model_of(replace(job, settings=settings)), datasets)


def train(job: StageJob, key: str) -> dict[str, Any] | None:
    if job.skipped:
        skip_output(MODELS / key, "model", job.skipped)
        return None
    settings = job.settings
    with values_from(job.entry):
        datasets = _training_datasets(job)
        if reason := _why_not_kept(job, datasets):
            warn(f"skipped the model {key}: {reason}")
            skip_output(MODELS / key, "model", reason)
            return None
        model = settings.pop("model", key)
        return sz.train(
            CORPUS,
            model,
            MODELS / key,
            datasets=datasets,
            seed=settings.pop("seed", FitOptions.seed),
            causal=_take_causal(model, settings),
            **job.take_tuning(),
            parameters=settings,
            progress=job.progress,
        )


def score(job: StageJob, name: str) -> None:
    if (CORPUS / "runs" / name / SKIPPED).exists():
        return skip("scores", name, "the run was skipped")
    from szcorpus.queries._runs.rescore import score_run

    return score_run(Catalog(CORPUS), name, *job.scoring())


def run(job: StageJob, name: str) -> None:
    if job.skipped:
        for area in ("runs", "scores"):
            skip(area, name, job.skipped)
        return
    params = job.params
    tuning = job.take_tuning()
    settings = without_nulls(job.settings)
    for key in ("path", "dataset"):
        if key not in settings:
            raise SzcorpusError(f"{FILE}: runs.{name}.{key} is missing")
    settings.setdefault("algorithm", name)
    methods, rules, strict = job.scoring()
    with values_from(job.entry):
        choice("listed dataset", settings["dataset"], params.get("datasets"))
        if folds := settings.get("split"):
            if folds in params.get("splits"):
                settings["split"] = f"{settings['dataset']}-{folds}"
            choice("listed split", settings["split"], params.splits())
        for key in settings.keys() & {"seizure_types", "other_types"}:
            settings[key] = as_list(settings[key])
        settings |= {"algorithm": str(settings["algorithm"]), "methods": methods, "strict": strict}
        if "trained_on" in settings:
            trained_on = as_list(settings.pop("trained_on"))
            names = [settings["split"] if one == folds else one for one in trained_on]
            settings["card"] = {"datasets": names}
        path = str(settings.pop("path"))
        sz.add_run(CORPUS, path, name=name, replace=True, **settings, **asdict(rules))
        check_types(tuning, tune=bool)
        if tuning.pop("tune", False):
            first = as_list(tuning.pop("tune_for", ()))
            sz.tune(CORPUS, name, name=name, replace=True, methods=first, **tuning)
        elif tuning:
            raise UsageError(f"{first_few(tuning)} is for tuning; add `tune: true`")
