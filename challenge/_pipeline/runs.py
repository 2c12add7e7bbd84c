"""The stages that run a baseline, keep a model, store a detector's output, and score."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from szcorpus._errors import SzcorpusError, UsageError, choice, first_few
from szcorpus._parameters import check_types
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import SKIPPED
from szcorpus._system.progress import Progress
from szcorpus._text.decoding import as_list
from szcorpus.challenge._pipeline.entries import (
    TUNING_KEYS,
    is_for,
    scheduler_of,
    scoring_of,
    skip,
    take_tuning,
)
from szcorpus.challenge._pipeline.params import CORPUS, FILE, MODELS, Params, values_from

if TYPE_CHECKING:
    pass

_RUN_KEYS = ["path", "dataset", "algorithm", "split", "channels", "trained_on"]
_RUN_KEYS += ["seizure_types", "other_types", "type_column", "threshold", "rate"]


def baseline(key: str, dataset: str, split_key: str, progress: Progress) -> None:
    from szcorpus.challenge._models.run_baseline import run_baseline

    params = Params()
    folds = f"{dataset}-{split_key}"
    settings = params.get("baselines", key)
    name = f"{key}_{folds}"
    check_types(settings, enabled=bool)
    if not settings.pop("enabled", True):
        return skip("runs", name, f"baselines.{key} is not enabled")
    if not is_for(params, split_key, settings, f"baselines.{key}", "splits"):
        return skip("runs", name, f"baselines.{key} is only for other splits")
    if (CORPUS / "splits" / folds / SKIPPED).exists():
        return skip("runs", name, f"the split {folds} was skipped")
    if (CORPUS / "preprocessed" / str(settings.get("signal")) / dataset / SKIPPED).exists():
        return skip("runs", name, f"the signal {settings['signal']} is only for other datasets")
    with values_from(f"baselines.{key}"):
        run_baseline(
            CORPUS,
            settings.pop("model", key),
            split=folds,
            dataset=dataset,
            name=name,
            replace=True,
            scheduler=scheduler_of(params, settings),
            seed=settings.pop("seed", 0),
            **take_tuning(settings),
            parameters=settings,
            methods=None,
            progress=progress,
        )
    return None


def train(key: str, progress: Progress) -> dict[str, Any]:
    from szcorpus.challenge._kept.train import train as keep

    params = Params()
    settings = params.get("models", key)
    datasets = as_list(settings.pop("datasets", list(params.get("datasets"))))
    with values_from(f"models.{key}"):
        for dataset in datasets:
            choice("listed dataset", dataset, params.get("datasets"))
        return keep(
            CORPUS,
            settings.pop("model", key),
            MODELS / key,
            datasets=datasets,
            seed=settings.pop("seed", 0),
            **take_tuning(settings),
            parameters=settings,
            progress=progress,
        )


def score(name: str) -> None:
    from szcorpus.queries._runs.add_run import score_run

    if (CORPUS / "runs" / name / SKIPPED).exists():
        return skip("scores", name, "the run was skipped")
    return score_run(Catalog(CORPUS), name, *scoring_of(Params()))


def run(name: str) -> None:
    from dataclasses import asdict

    from szcorpus.challenge._models.tune import tune
    from szcorpus.queries import add_run

    params = Params()
    stated = params.get("runs", name, keys=[*_RUN_KEYS, *TUNING_KEYS])
    tuning = take_tuning(stated)
    settings = {key: value for key, value in stated.items() if value is not None}
    for key in ("path", "dataset"):
        if key not in settings:
            raise SzcorpusError(f"{FILE}: runs.{name}.{key} is missing")
    settings.setdefault("algorithm", name)
    methods, rules, strict = scoring_of(params)
    with values_from(f"runs.{name}"):
        choice("listed dataset", settings["dataset"], params.get("datasets"))
        if folds := settings.get("split"):
            settings["split"] = (
                f"{settings['dataset']}-{folds}" if folds in params.get("splits") else folds
            )
            choice("listed split", settings["split"], params.splits())
        settings |= {
            key: as_list(settings[key])
            for key in ("seizure_types", "other_types")
            if key in settings
        }
        settings |= {"algorithm": str(settings["algorithm"]), "methods": methods, "strict": strict}
        if "trained_on" in settings:
            settings["card"] = {"datasets": as_list(settings.pop("trained_on"))}
        add_run(
            CORPUS, str(settings.pop("path")), name=name, replace=True, **settings, **asdict(rules)
        )
        check_types(tuning, tune=bool)
        if tuning.pop("tune", False):
            tune(CORPUS, name, name=name, replace=True, **tuning)
        elif tuning:
            raise UsageError(f"{first_few(tuning)} is for tuning; add `tune: true`")
