"""The stages that make or fetch raw files."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from szcorpus._errors import first_few, warn
from szcorpus._parameters import checked_parameters, parameters_of
from szcorpus._store.manifest import json_bytes
from szcorpus._system.files import write_file
from szcorpus._system.walk import entries
from szcorpus._text.decoding import as_list
from szcorpus.ingest._options import SAMPLE_DATASETS, DownloadOptions, SampleOptions
from szcorpus.pipeline import _keys
from szcorpus.pipeline._entries import KEEP, StageJob, without_nulls
from szcorpus.pipeline._hashes import Hashes
from szcorpus.pipeline._params import FETCHED, RAW, SAMPLE, Params, has_inputs_stage, values_from
from szcorpus.pipeline._stamps import settings_hash

if TYPE_CHECKING:
    from szcorpus.ingest._download.datasets import Downloaded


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
    from szcorpus.ingest import download as fetch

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

    settings = without_nulls(job.settings)
    subjects = as_list(settings.pop("subjects", ()))
    with values_from(job.entry):
        checked_parameters(DownloadOptions, {"jobs": settings.get("jobs")})
        kind = _keys.kind_of(job.params, "downloads", name)
        done = fetch(kind, folder, subjects=subjects, progress=job.progress, **settings)
    wanted = {subject.lower() for subject in subjects}
    people = [entry.name for entry in entries(folder) if entry.is_dir()]
    if wanted and (others := [person for person in people if person.lower() not in wanted]):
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
