"""The stages that bring EEG into the corpus, filter it and export it."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from szcorpus._errors import SzcorpusError, choice, first_few
from szcorpus._options import ExportOptions
from szcorpus._parameters import checked_parameters
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import MANIFEST, file_digest, json_bytes
from szcorpus._system.files import write_file
from szcorpus._system.walk import entries
from szcorpus._text.decoding import as_list
from szcorpus.pipeline import _keys
from szcorpus.pipeline._entries import KEEP, StageJob, skip, skip_output, without_nulls
from szcorpus.pipeline._params import (
    CORPUS,
    FILE,
    LOCK,
    MANIFESTS,
    NOTE,
    READS,
    SIGNALS,
    Params,
    values_from,
)
from szcorpus.pipeline._source_check import source_of
from szcorpus.pipeline._stages import STAGES
from szcorpus.pipeline._stamps import Lock

if TYPE_CHECKING:
    from szcorpus._export import Exported
    from szcorpus.ingest._ingest import Summary
    from szcorpus.ingest._preprocess.datasets import Preprocessed

_WRITER_KEYS = ("format_version", "release", "files", "seal", "traits")
"""The keys of a manifest that an upgrade changes, though the data is the same."""


def folders() -> None:
    for out in STAGES["folders"].outs:
        write_file(Path(out.path), KEEP)


def ingest(job: StageJob, name: str) -> Summary | None:
    from szcorpus.ingest import ingest as convert
    from szcorpus.ingest._kinds import find_kind
    from szcorpus.ingest._options import Options

    source = source_of(job.params, name)
    if source is None:
        _check_pulled(job, name)
        return None
    settings = without_nulls(job.params.get("ingest", keys=_keys.ingest()) | job.settings)
    del settings["source"]
    with values_from(f"ingest or {job.entry}"):
        kind = str(settings.pop("kind", name))
        dataset_kind = find_kind(kind)
        for key in dataset_kind.unused_options(settings.get("montage", Options.montage)):
            # A shared setting is for the datasets that have a use for it.
            if key not in job.settings:
                settings.pop(key, None)
        _check_files_arrived(dataset_kind.name, dataset_kind.dataset.how_to_get, source)
        summary = convert(
            kind,
            source,
            CORPUS,
            name=name,
            scheduler=job.params.scheduler,
            progress=job.progress,
            **settings,
        )
    if not _is_copy_current(name):  # otherwise an upgrade would run every submission again
        write_file(MANIFESTS / f"{name}.json", (CORPUS / "datasets" / name / MANIFEST).read_bytes())
    return summary


def _is_copy_current(dataset: str) -> bool:
    def content(path: Path) -> dict[str, Any]:
        manifest = json.loads(path.read_bytes())
        return {key: value for key, value in manifest.items() if key not in _WRITER_KEYS}

    with suppress(OSError, ValueError, AttributeError):
        stored = CORPUS / "datasets" / dataset / MANIFEST
        return content(MANIFESTS / f"{dataset}.json") == content(stored)
    return False


def _check_pulled(job: StageJob, dataset: str) -> None:
    """Check that the stored dataset is this version's and complete, since DVC will record it."""
    from szcorpus._store.dvc_store import md5_of
    from szcorpus._verify import problems_of_dataset

    copy = MANIFESTS / f"{dataset}.json"
    lead = f"{dataset} has no source here"
    locked = Lock().md5(f"ingest@{dataset}", copy)
    if locked is None:
        raise SzcorpusError(f"{FILE}: {job.entry}.source is missing, and {LOCK} lacks {dataset}")
    if not (_is_copy_current(dataset) and md5_of(copy) == locked):
        raise SzcorpusError(f"{lead}, and {CORPUS} lacks this version of it; run `dvc pull` first")
    if problems := problems_of_dataset(Catalog(CORPUS), dataset, job.progress):
        raise SzcorpusError(f"{lead}, and it is damaged: {first_few(problems, 2)}")


def _check_files_arrived(kind: str, how_to_get: str, source: Path) -> None:
    is_waiting = source.is_dir() and {entry.name for entry in entries(source)} <= {NOTE}
    if how_to_get and is_waiting:
        raise SzcorpusError(
            f"{source}: the files of {kind} are not here yet: {how_to_get}, and put them here. "
            f"Or name their folder under datasets in {FILE}"
        )


def preprocess(job: StageJob, name: str, dataset: str) -> Preprocessed | None:
    from szcorpus.ingest import preprocess as store

    folder = f"{name}/{dataset}"
    if job.skipped:
        skip("preprocessed", folder, job.skipped)
        write_file(SIGNALS / f"{folder}.json", b"{}\n")
        return None
    with values_from(job.entry):
        done = store(
            CORPUS,
            name,
            dataset=[dataset],
            scheduler=job.params.scheduler,
            progress=job.progress,
            **job.settings,
        )
    manifest = CORPUS / "preprocessed" / folder / MANIFEST
    write_file(SIGNALS / f"{folder}.json", manifest.read_bytes())
    return done


def reads(job: StageJob) -> None:
    write_file(READS / ".keep", KEEP)
    for section in ("baselines", "cross", "models"):
        _write_read_hashes(job.params, section, READS / section)


def signals(job: StageJob) -> None:
    write_file(Path("data/signals-read/.keep"), KEEP)
    _write_read_hashes(job.params, "baselines", Path("data/signals-read"))


def _write_read_hashes(params: Params, section: str, folder: Path) -> None:
    """Write the hashes of the datasets and signals that each model of the section may read.

    A user's model may name any signal in its code, unless params.yaml names one. A baseline's
    datasets are left out, because its split covers them.
    """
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
            copies = {dataset: MANIFESTS / f"{dataset}.json" for dataset in datasets}
        for signal in (f"{name}/{dataset}" for name in names for dataset in datasets):
            copies[signal] = SIGNALS / f"{signal}.json"
        hashes = {name: file_digest(path) for name, path in copies.items()}
        write_file(folder / f"{key}.json", json_bytes(hashes))


def export(job: StageJob, key: str, dataset: str) -> Exported | None:
    from szcorpus import export as write

    settings = job.settings
    out = Path("data/export", key, dataset)
    if job.skipped:
        skip_output(out, "export", job.skipped)
        return None
    settings |= {"split": f"{dataset}-{settings['split']}"} if settings.get("split") else {}
    with values_from(job.entry):
        checked_parameters(ExportOptions, settings)
        chosen = None if _has_split(dataset, settings.get("split")) else dataset
        has_signals = settings.get("format", ExportOptions.format) in ("bids", "edf")
        scheduler = job.params.scheduler if has_signals else None
        return write(
            CORPUS, out, dataset=chosen, scheduler=scheduler, progress=job.progress, **settings
        )


def _has_split(dataset: str, split: str | None) -> bool:
    """Return whether the split holds this dataset. Such a split is exported whole."""
    if not split:
        return False
    return f"datasets/{dataset}" in Catalog(CORPUS).manifest("splits", split)["inputs"]
