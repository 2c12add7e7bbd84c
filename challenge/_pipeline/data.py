"""The stages that bring EEG in, filter it and export it."""

from __future__ import annotations

import os
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from szcorpus._errors import SzcorpusError, choice, first_few, warn
from szcorpus._parameters import check_types
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import MANIFEST, SKIPPED, file_digest, json_bytes
from szcorpus._system.files import write_file
from szcorpus._system.progress import Progress
from szcorpus._system.walk import entries
from szcorpus._text.decoding import as_list
from szcorpus.challenge._pipeline.entries import is_for, skip
from szcorpus.challenge._pipeline.params import (
    CORPUS,
    FILE,
    MANIFESTS,
    NOTE,
    RAW,
    SIGNALS,
    SIGNALS_READ,
    Params,
    values_from,
)

if TYPE_CHECKING:
    from szcorpus._export import Exported
    from szcorpus.ingest._download.datasets import Downloaded
    from szcorpus.ingest._ingest import Summary
    from szcorpus.ingest._preprocess.datasets import Preprocessed

_EXPORT_KEYS = ["format", "blind", "cut_minutes", "other_events", "split", "fold", "only"]


def sample(progress: Progress) -> None:
    from szcorpus.ingest import write_sample

    with values_from("sample"):
        settings = Params().get("sample", keys=("seed", "subjects", "minutes"))
        settings = {key: value for key, value in settings.items() if value is not None}
        write_sample("data/sample", progress=progress, **settings)


def download(name: str, progress: Progress) -> Downloaded:
    from szcorpus.ingest import download as fetch

    params = Params()
    stated = params.get("downloads", name, keys=("subjects", "base_url", "jobs", "retries"))
    settings = {key: value for key, value in stated.items() if value is not None}
    subjects = as_list(settings.pop("subjects", ()))
    with values_from(f"downloads.{name}"):
        check_types(settings, jobs=int, retries=int)
        done = fetch(name, RAW / name, subjects=subjects, progress=progress, **settings)
    wanted = {subject.lower() for subject in subjects}
    folders = [entry.name for entry in entries(RAW / name) if entry.is_dir()]
    if wanted and (others := [folder for folder in folders if folder.lower() not in wanted]):
        warn(
            f"{RAW / name} also holds {first_few(others)}, which downloads.{name} does not list; "
            "they are ingested too, unless you remove them"
        )
    return done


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
        _check_filled(kind, source)
        _warn_of_links(source)
        _warn_of_marks(settings.get("marks"), source)
        summary = convert(
            kind,
            source,
            CORPUS,
            name=name,
            scheduler=params.scheduler,
            progress=progress,
            **settings,
        )
    write_file(MANIFESTS / f"{name}.json", (CORPUS / "datasets" / name / MANIFEST).read_bytes())
    return summary


def _check_filled(kind: str, source: str) -> None:
    from szcorpus.ingest._download.datasets import BY_HAND

    is_waiting = Path(source).is_dir() and {entry.name for entry in entries(source)} <= {NOTE}
    if kind in BY_HAND and is_waiting:
        raise SzcorpusError(
            f"{source}: the files of {kind} are not here yet: {BY_HAND[kind]}, and put them here. "
            f"Or name their folder under datasets in {FILE}"
        )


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
    if not is_for(params, dataset, settings, f"preprocess.{name}", "datasets"):
        skip("preprocessed", folder, f"preprocess.{name} is only for other datasets")
        write_file(SIGNALS / f"{folder}.json", b"{}\n")
        return None
    with values_from(f"preprocess.{name}"):
        done = store(
            CORPUS,
            name,
            dataset=[dataset],
            scheduler=params.scheduler,
            progress=progress,
            **settings,
        )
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


def export(key: str, dataset: str, progress: Progress) -> Exported | None:
    from szcorpus import export as write
    from szcorpus._replacing.output_folder import own_folder

    params = Params()
    settings = params.get("exports", key, keys=_EXPORT_KEYS)
    out = Path("data/export", key, dataset)
    if not is_for(params, dataset, settings, f"exports.{key}", "datasets"):
        with own_folder(out, "export", None, overwrite=None) as (draft, _):
            (draft / SKIPPED).write_bytes(f"exports.{key} is only for other datasets\n".encode())
        return None
    settings |= {"split": f"{dataset}-{settings['split']}"} if settings.get("split") else {}
    with values_from(f"exports.{key}"):
        check_types(settings, blind=bool, other_events=bool, cut_minutes=float, fold=int)
        chosen = None if _has_split(dataset, settings.get("split")) else dataset
        scheduler = params.scheduler if settings.get("format", "bids") in ("bids", "edf") else None
        return write(
            CORPUS, out, dataset=chosen, scheduler=scheduler, progress=progress, **settings
        )


def _has_split(dataset: str, split: str | None) -> bool:
    """Whether the split holds this dataset. It is then exported whole, with any others in it."""
    if not split:
        return False
    return f"datasets/{dataset}" in Catalog(CORPUS).manifest("splits", split)["inputs"]
