"""The stages that make or fetch raw files, and that filter and export the signals."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import szcorpus as sz
from szcorpus._errors import choice, first_few, warn
from szcorpus._options import ExportOptions
from szcorpus._parameters import checked_parameters, parameters_of
from szcorpus._store.about import ABOUT
from szcorpus._store.catalog import Catalog
from szcorpus._store.inputs import is_of_whole_people, split_inputs
from szcorpus._store.manifest import CHANNEL_LABELS, MANIFEST, file_digest, fingerprint, json_bytes
from szcorpus._system.files import write_file
from szcorpus._system.walk import entries
from szcorpus._text.decoding import as_list
from szcorpus.ingest._options import SAMPLE_DATASETS, DownloadOptions, SampleOptions
from szcorpus.pipeline import _keys
from szcorpus.pipeline._entries import KEEP, StageJob, is_named, skip, skip_output, without_nulls
from szcorpus.pipeline._hashes import Hashes
from szcorpus.pipeline._params import (
    CORPUS,
    LABELS,
    MANIFESTS,
    RAW,
    SAMPLE,
    Params,
    has_amend_stage,
    has_inputs_stage,
    values_from,
)
from szcorpus.pipeline._stages import STAGES
from szcorpus.pipeline._stamps import settings_hash

if TYPE_CHECKING:
    from szcorpus._export import Exported
    from szcorpus.ingest._download.datasets import Downloaded
    from szcorpus.ingest._preprocess.datasets import Preprocessed

SIGNALS = Path("data/signals")
"""A copy of each preprocessed signal's manifest."""
READS = Path("data/reads")
"""For each model, the hashes of the datasets and the signals that it may read."""
FETCHED = Path("data/fetched")
"""A small file for each stage that writes raw files, so that `inputs` runs after them."""


def sample(job: StageJob) -> None:
    from szcorpus.ingest._sample import remove_sample, write_sample

    # An older dvc.yaml does not run this stage again when a dataset is added.
    wanted = _samples_read(job.params) if has_inputs_stage() else SAMPLE_DATASETS
    with values_from("sample"):
        settings = without_nulls(job.params.get("sample", keys=parameters_of(SampleOptions)))
        write_sample(SAMPLE, datasets=wanted, progress=job.progress, **settings)
    for name in SAMPLE_DATASETS:
        if name not in wanted:
            remove_sample(SAMPLE / name)
    if has_inputs_stage():
        for marker in (SAMPLE / ".keep", FETCHED / "sample"):
            write_file(marker, KEEP)


def _samples_read(params: Params) -> list[str]:
    stated = (params.get("datasets", name).get("source") for name in params.get("datasets"))
    sources = [Path(str(source)).resolve() for source in stated if source is not None]
    folders = {name: (SAMPLE / name).resolve() for name in SAMPLE_DATASETS}
    return [
        name
        for name, folder in folders.items()
        if any(one.is_relative_to(folder) or folder.is_relative_to(one) for one in sources)
    ]


def download(job: StageJob, name: str) -> Downloaded | None:
    """Download a dataset, unless nothing has changed. Any edit under `datasets` runs this stage."""
    folder, marker = RAW / name, FETCHED / f"{name}.json"
    datasets = job.params.get("datasets")
    if job.skipped or (name in datasets and (datasets[name] or {}).get("source", "") is None):
        write_file(folder / ".keep", KEEP)
        if not marker.exists():
            write_file(marker, b"{}\n")
        return None
    state = _state(job, folder)
    if marker.exists() and marker.read_bytes() == state:
        return None

    from szcorpus.ingest._download.choosing import subject_key

    settings = without_nulls(job.settings)
    subjects = as_list(settings.pop("subjects", ()))
    with values_from(job.entry):
        checked_parameters(DownloadOptions, {"jobs": settings.get("jobs")})
        kind = _keys.kind_of(job.params, "downloads", name)
        done = sz.download(kind, folder, subjects=subjects, progress=job.progress, **settings)
    wanted = set(map(subject_key, subjects))
    people = [entry.name for entry in entries(folder) if entry.is_dir()]
    if wanted and (others := [person for person in people if subject_key(person) not in wanted]):
        warn(
            f"{folder} also holds {first_few(others)}, which {job.entry} does not list; "
            "they are ingested too, unless you remove them"
        )
    if has_inputs_stage():
        write_file(marker, _state(job, folder))
    return done


def _state(job: StageJob, folder: Path) -> bytes:
    """Return the hashes of the settings and the files. The stage `inputs` reuses the files'."""
    if not (has_inputs_stage() and folder.is_dir()):
        return b""
    hashes = Hashes(job.progress)
    state = {"settings": settings_hash(job.settings, []), "files": hashes.of(folder)}
    hashes.save()
    return json_bytes(state)


def folders() -> None:
    for out in STAGES["folders"].outs:
        write_file(Path(out.path), KEEP)


def preprocess(job: StageJob, name: str, dataset: str) -> Preprocessed | None:
    from szcorpus.ingest._preprocess.datasets import why_passed_over
    from szcorpus.ingest._preprocess.settings import preprocessing_from

    folder = f"{name}/{dataset}"
    reason = job.skipped
    if not (reason or is_named(job, "preprocess", dataset)):
        with values_from(job.entry):
            reason = why_passed_over(Catalog(CORPUS), dataset, preprocessing_from(job.settings))
        if reason:
            warn(f"skipped the signal {name} of {dataset}: {reason}")
    if reason:
        skip("preprocessed", folder, reason)
        write_file(SIGNALS / f"{folder}.json", b"{}\n")
        return None
    with values_from(job.entry):
        done = sz.preprocess(CORPUS, name, dataset=[dataset], **job.running, **job.settings)
    manifest = CORPUS / "preprocessed" / folder / MANIFEST
    write_file(SIGNALS / f"{folder}.json", manifest.read_bytes())
    return done


def reads(job: StageJob) -> None:
    write_file(READS / ".keep", KEEP)
    write_file(READS / "corrected.json", json_bytes(_corrected_in_shared_splits(job.params)))
    for key in job.params.get("splits"):
        write_file(READS / "splits" / f"{key}.json", json_bytes(_read_by_split(job.params, key)))
    for section in ("baselines", "cross", "models"):
        _write_read_hashes(job.params, section, READS / section)


def signals(job: StageJob) -> None:
    write_file(Path("data/signals-read/.keep"), KEEP)
    _write_read_hashes(job.params, "baselines", Path("data/signals-read"))


def _read_by_split(params: Params, key: str) -> dict[str, list[str]]:
    """Return hashes of what a split reads. That is of all datasets, which it may pool or cross.

    Once people have their folds, a split of whole people does not depend on their seizures.
    """
    settings = without_nulls(params.get("splits", key))
    scheme = str(settings.get("scheme", key))
    hashes = {}
    for name in params.get("datasets"):
        manifest = Catalog(CORPUS).manifest("datasets", name)
        if is_of_whole_people(scheme, settings) and "stratify" not in settings:
            recorded = split_inputs(scheme, settings, [manifest])
            hashes[name] = [file_digest(MANIFESTS / f"{name}.json"), *recorded.values()]
        else:
            read = {key: value for key, value in manifest.items() if key not in (ABOUT, "seal")}
            hashes[name] = [fingerprint(read)]
    return hashes


def _corrected_in_shared_splits(params: Params) -> dict[str, str]:
    """Return the fingerprints of corrected datasets, if a run may learn from another dataset.

    A split by person stays as it is after a correction, so it does not pass that change on.
    Nor does it pass on a change of the labels by channel, so their hashes are added.
    """
    splits = {key: params.get("splits", key) for key in params.get("splits")}
    if not any(one.get("pool") or one.get("scheme", key) == "cross" for key, one in splits.items()):
        return {}
    hashes = {}
    for name, manifest in Catalog(CORPUS).manifests("datasets").items():
        if "amended" in manifest and manifest["amended"]["timeline"] != manifest["fingerprint"]:
            hashes[name] = manifest["fingerprint"]
        if CHANNEL_LABELS in manifest:
            hashes[f"{name}:{CHANNEL_LABELS}"] = manifest[CHANNEL_LABELS]
    return hashes


def _write_read_hashes(params: Params, section: str, folder: Path) -> None:
    """Write the hashes of the datasets and signals that each model of the section may read.

    A user's model may name any signal in its code, unless params.yaml names one. A baseline's
    datasets are left out, because its split covers them, except for corrected seizures.
    """
    labels = LABELS if has_amend_stage() else MANIFESTS
    for key in params.get(section):
        settings = without_nulls(params.get(section, key))
        names = list(params.get("preprocess")) if ":" in str(settings.get("model")) else []
        datasets = list(params.get("datasets"))
        if settings.get("enabled") is False:
            datasets = []
        elif "signal" in settings:
            with values_from(f"{section}.{key}"):
                choice("signal under preprocess", settings["signal"], params.get("preprocess"))
            names = [settings["signal"]]
        copies = {}
        if section != "baselines":
            datasets = [one for one in datasets if one in as_list(settings.get("datasets", one))]
            copies = {dataset: labels / f"{dataset}.json" for dataset in datasets}
        for signal in (f"{name}/{dataset}" for name in names for dataset in datasets):
            copies[signal] = SIGNALS / f"{signal}.json"
        hashes = {name: file_digest(path) for name, path in copies.items()}
        if section == "baselines" and datasets:
            hashes |= _corrected_in_shared_splits(params)
        write_file(folder / f"{key}.json", json_bytes(hashes))


def export(job: StageJob, key: str, dataset: str) -> Exported | None:
    settings = job.settings
    out = Path("data/export", key, dataset)
    if job.skipped:
        skip_output(out, "export", job.skipped)
        return None
    settings |= {"split": f"{dataset}-{settings['split']}"} if settings.get("split") else {}
    with values_from(job.entry):
        checked_parameters(ExportOptions, settings)
        split = settings.get("split")
        inputs = Catalog(CORPUS).manifest("splits", split)["inputs"] if split else ()
        chosen = None if f"datasets/{dataset}" in inputs else dataset  # its split is exported whole
        has_signals = settings.get("format", ExportOptions.format) in ("bids", "edf")
        scheduler = job.params.scheduler if has_signals else None
        return sz.export(
            CORPUS, out, dataset=chosen, scheduler=scheduler, progress=job.progress, **settings
        )
