"""What each stage of `dvc.yaml` does, with its settings from `params.yaml`.

Each imports what it needs itself: every stage is a process of its own.
"""

from __future__ import annotations

import os
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from szcorpus._errors import SzcorpusError, UsageError, choice, first_few, unknown, warn
from szcorpus._parameters import check_types
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import MANIFEST, SKIPPED, file_digest, json_bytes
from szcorpus._system.files import write_file
from szcorpus._system.progress import Progress
from szcorpus._text.decoding import as_list
from szcorpus.challenge._pipeline.params import (
    CORPUS,
    FILE,
    MANIFESTS,
    MODELS,
    SIGNALS,
    SIGNALS_READ,
    Params,
    values_from,
)

if TYPE_CHECKING:
    from szcorpus._export import Exported
    from szcorpus.ingest._ingest import Summary
    from szcorpus.ingest._preprocess.datasets import Preprocessed
    from szcorpus.queries import SplitSummary

_RUN_KEYS = ["path", "dataset", "algorithm", "split", "channels", "trained_on"]
_RUN_KEYS += ["seizure_types", "other_types", "type_column", "threshold", "rate"]
_TUNING_KEYS = ["tune", "fp_per_day", "candidates"]
_EXPORT_KEYS = ["format", "blind", "cut_minutes", "other_events", "split", "fold", "only"]


def sample(progress: Progress) -> None:
    from szcorpus.ingest import write_sample

    with values_from("sample"):
        settings = Params().get("sample", keys=("seed", "subjects", "minutes"))
        settings = {key: value for key, value in settings.items() if value is not None}
        write_sample("data/sample", progress=progress, **settings)


def folders() -> None:
    for folder in (CORPUS / "splits", CORPUS / "scores", SIGNALS):
        write_file(folder / ".keep", b"DVC keeps no empty folder.\n")


def ingest(name: str, progress: Progress) -> Summary:
    from szcorpus.ingest import ingest as convert
    from szcorpus.ingest._kinds import unused_parameters
    from szcorpus.ingest._options import Options

    params = Params()
    keys = [*(field.name for field in fields(Options)), "skip_bad"]
    own_settings = params.get("datasets", name, keys=["source", "kind", *keys])
    if own_settings.get("source") is None:
        raise SzcorpusError(f"{FILE}: datasets.{name}.source is missing")
    settings = {
        k: v for k, v in (params.get("ingest", keys=keys) | own_settings).items() if v is not None
    }
    with values_from(f"ingest or datasets.{name}"):
        kind = str(settings.pop("kind", name))
        source = str(settings.pop("source"))
        for key in unused_parameters(kind, settings.get("montage", Options.montage)):
            # A shared setting is for the datasets that have a use for it.
            if key not in own_settings:
                settings.pop(key, None)
        _warn_of_links(source)
        _warn_of_marks(settings.get("marks"), source)
        summary = convert(kind, source, CORPUS, name=name, progress=progress, **settings)
    write_file(MANIFESTS / f"{name}.json", (CORPUS / "datasets" / name / MANIFEST).read_bytes())
    return summary


def _warn_of_links(source: str) -> None:
    below = (Path(folder, name) for folder, names, _ in os.walk(source) for name in names)
    if links := sorted(path for path in below if path.is_symlink()):
        warn(
            f"DVC will miss changes in {first_few(links, 3)}, as it does not look into linked "
            "folders; link the files instead, or run `dvc repro --force` after a change"
        )


def _warn_of_marks(marks: Any, source: str) -> None:
    if isinstance(marks, str) and not Path(marks).resolve().is_relative_to(Path(source).resolve()):
        warn(
            f"DVC will miss changes in {marks}; move it into {source}, or write its rows under "
            "`marks:` in params.yaml"
        )


def preprocess(name: str, dataset: str, progress: Progress) -> Preprocessed | None:
    from szcorpus.ingest import preprocess as store
    from szcorpus.ingest._preprocess.settings import Preprocessing

    params = Params()
    keys = [*(field.name for field in fields(Preprocessing)), "only"]
    settings = params.get("preprocess", name, keys=keys)
    folder = f"{name}/{dataset}"
    if not _is_for(params, dataset, settings, f"preprocess.{name}", "datasets"):
        skip("preprocessed", folder, f"preprocess.{name} is only for other datasets")
        write_file(SIGNALS / f"{folder}.json", b"{}\n")
        return None
    with values_from(f"preprocess.{name}"):
        done = store(CORPUS, name, dataset=[dataset], progress=progress, **settings)
    manifest = CORPUS / "preprocessed" / folder / MANIFEST
    write_file(SIGNALS / f"{folder}.json", manifest.read_bytes())
    return done


def signals() -> None:
    """A model of the user's own may name any signal in its code, unless params.yaml names one."""
    params = Params()
    write_file(SIGNALS_READ / ".keep", b"DVC keeps no empty folder.\n")
    for key in params.get("baselines"):
        settings = params.get("baselines", key)
        names = list(params.get("preprocess")) if ":" in str(settings.get("model")) else []
        if settings.get("signal") is not None:
            with values_from(f"baselines.{key}"):
                choice("signal under preprocess", settings["signal"], params.get("preprocess"))
            names = [settings["signal"]]
        folders = [f"{name}/{dataset}" for name in names for dataset in params.get("datasets")]
        hashes = {folder: file_digest(SIGNALS / f"{folder}.json") for folder in folders}
        write_file(SIGNALS_READ / f"{key}.json", json_bytes(hashes))


def split(dataset: str, key: str) -> SplitSummary | None:
    from szcorpus.queries._splits.checks import TooFewError
    from szcorpus.queries._splits.make_split import make_split

    params = Params()
    name = f"{dataset}-{key}"
    settings = params.get("splits", key)
    datasets = list(params.get("datasets"))
    scheme = settings.pop("scheme", key)
    if not _is_for(params, dataset, settings, f"splits.{key}", "datasets"):
        skip("splits", name, f"splits.{key} is only for other datasets")
        return None
    try:
        with values_from(f"splits.{key}"):
            if fixed := [word for word in ("corpus", "dataset", "name") if word in settings]:
                raise UsageError(
                    f"{fixed[0]} cannot be set: each dataset gets the split <dataset>-{key}, "
                    "and `only` chooses the datasets"
                )
            if "pool" in settings:
                pool = _pool(settings.pop("pool"), dataset, datasets)
                return make_split(CORPUS, scheme, dataset=pool, name=name, **settings)
            if scheme == "cross":
                settings["train"] = _others(settings, dataset, datasets)
            return make_split(CORPUS, scheme, dataset=dataset, name=name, **settings)
    except TooFewError as error:
        warn(f"skipped the split {name}: {error}")
        skip("splits", name, str(error))
        return None


def _pool(pool: Any, dataset: str, datasets: list[str]) -> list[str]:
    """The datasets whose people share the folds. Each of them gets the same split."""
    from szcorpus.queries._splits.checks import TooFewError

    if isinstance(pool, bool) or pool is None:
        return datasets if pool else [dataset]
    pooled = as_list(pool)
    for other in pooled:
        choice("listed dataset", other, datasets)
    if dataset not in pooled:
        raise TooFewError(f"{dataset} is not in its pool")
    return pooled


def _others(settings: dict[str, Any], dataset: str, datasets: list[str]) -> list[str]:
    """The datasets that a cross split trains on when it tests on this one."""
    from szcorpus.queries._splits.checks import TooFewError

    if "test" in settings:
        raise UsageError("use `only` rather than `test` to choose the datasets to test on")
    others = [other for other in as_list(settings.get("train", datasets)) if other != dataset]
    for other in others:
        choice("listed dataset", other, datasets)
    if not others:
        raise TooFewError("there is no other dataset to train on")
    return others


def baseline(key: str, dataset: str, split_key: str, progress: Progress) -> None:
    from szcorpus.challenge._models.run_baseline import run_baseline

    params = Params()
    folds = f"{dataset}-{split_key}"
    settings = params.get("baselines", key)
    name = f"{key}_{folds}"
    check_types(settings, enabled=bool)
    if not settings.pop("enabled", True):
        return skip("runs", name, f"baselines.{key} is not enabled")
    if not _is_for(params, split_key, settings, f"baselines.{key}", "splits"):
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
            seed=settings.pop("seed", 0),
            **take_tuning(settings),
            parameters=settings,
            methods=None,
            progress=progress,
        )
    return None


def train(key: str) -> dict[str, Any]:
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
        )


def take_tuning(settings: dict[str, Any]) -> dict[str, Any]:
    """Takes the arguments of tuning from an entry."""
    taken = {key: settings.pop(key, None) for key in _TUNING_KEYS}
    return {key: value for key, value in taken.items() if value is not None}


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
    stated = params.get("runs", name, keys=[*_RUN_KEYS, *_TUNING_KEYS])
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


def export(key: str, dataset: str, progress: Progress) -> Exported | None:
    from szcorpus import export as write
    from szcorpus._replacing.output_folder import own_folder

    params = Params()
    settings = params.get("exports", key, keys=_EXPORT_KEYS)
    out = Path("data/export", key, dataset)
    if not _is_for(params, dataset, settings, f"exports.{key}", "datasets"):
        with own_folder(out, "export", None, overwrite=None) as (draft, _):
            (draft / SKIPPED).write_bytes(f"exports.{key} is only for other datasets\n".encode())
        return None
    settings |= {"split": f"{dataset}-{settings['split']}"} if settings.get("split") else {}
    with values_from(f"exports.{key}"):
        check_types(settings, blind=bool, other_events=bool, cut_minutes=float, fold=int)
        chosen = None if _has_split(dataset, settings.get("split")) else dataset
        return write(CORPUS, out, dataset=chosen, progress=progress, **settings)


def _has_split(dataset: str, split: str | None) -> bool:
    """Whether the split holds this dataset. It is then exported whole, with any others in it."""
    if not split:
        return False
    return f"datasets/{dataset}" in Catalog(CORPUS).manifest("splits", split)["inputs"]


def _is_for(params: Params, name: str, settings: dict[str, Any], entry: str, section: str) -> bool:
    """Takes `only` from an entry. A name that is not listed may be a slip, or dropped for now."""
    only = as_list(settings.pop("only", name))
    listed = params.get(section)
    for stranger in (other for other in only if other not in listed):
        warn(f"params.yaml: in {entry}.only, {unknown(section[:-1], stranger, listed)}")
    return name in only


def scoring_of(params: Params) -> tuple[tuple[str, ...], Any, bool]:
    from szcorpus.queries._scoring.rules import SZCORE, Rules, method_names

    settings = params.get("scoring")
    methods = as_list(settings.pop("methods", SZCORE))
    strict = settings.pop("strict", False)
    if not isinstance(strict, bool):
        raise SzcorpusError(f"params.yaml: scoring.strict is {strict!r}, expected true or false")
    with values_from("scoring"):
        return method_names(methods), Rules().changed(settings), strict


def skip(area: str, name: str, reason: str) -> None:
    with drafting(Catalog(CORPUS).files, area, name) as draft:
        (draft / SKIPPED).write_bytes(f"{' '.join(reason.split())}\n".encode())
