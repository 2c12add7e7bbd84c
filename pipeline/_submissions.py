"""The stages of a challenge: each entry's YAML file is run on each dataset.

A container may run for days. So its stage depends only on a small file with its own settings (its
"terms"), and not on all of `params.yaml` or on all splits.
"""

from pathlib import Path
from typing import Any

import szcorpus as sz
from szcorpus._errors import choice, first_few, warn
from szcorpus._parameters import parameters_of
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import SKIPPED, json_bytes
from szcorpus._system.files import write_file
from szcorpus._system.walk import entries
from szcorpus.pipeline import _keys
from szcorpus.pipeline._entries import StageJob, applies_to, skip, without_nulls
from szcorpus.pipeline._notes import Notes
from szcorpus.pipeline._params import CORPUS, FILE, SUBMISSIONS, Params, submission_run, values_from
from szcorpus.pipeline._suiting import placement_reason, usual_datasets
from szcorpus.runner._options import Limits, RunnerSettings

TERMS = Path("data/terms")
"""For each submission and dataset, the limits and the spans that it is run on."""


def _settings(job: StageJob, dataset: str) -> tuple[dict[str, Any], str | None]:
    """Return the arguments of `run_submission`, and the reason to skip this dataset if any."""
    if job.skipped:
        return {}, job.skipped
    params = job.params
    shared = params.get("runner", keys=_keys.runner())
    settings: dict[str, Any] = {}
    for place, stated in (("runner", shared), (job.entry, job.settings)):
        with values_from(place):
            for name, declared in parameters_of(Limits, RunnerSettings).items():
                if stated.get(name) is not None:
                    declared.kind.checked(name, stated[name])
            if stated.get("split") is not None:
                choice("listed split", stated["split"], params.get("splits"))
        settings |= without_nulls(stated)
    entry = job.entry if "only" in job.settings else "runner"
    listed = list(params.get("datasets"))
    if "only" not in settings and dataset not in usual_datasets(listed):
        return {}, placement_reason(listed, "only")
    if not applies_to(params, dataset, settings, entry, "datasets"):
        return {}, f"{entry} is only for other datasets"
    if "split" in settings:
        settings["split"] = f"{dataset}-{settings['split']}"
        if (CORPUS / "splits" / settings["split"] / SKIPPED).exists():
            return {}, f"the split {settings['split']} was skipped"
    if tolerance := job.scoring()[1].duration_tolerance:
        settings["duration_tolerance"] = tolerance
    return settings, None


def terms(job: StageJob, key: str) -> None:
    for dataset in job.params.get("datasets"):
        settings, reason = _settings(job, dataset)
        settings.pop("jobs", None)
        if split := settings.get("split"):
            settings["tests"] = Catalog(CORPUS).manifest("splits", split)["fingerprint"]
        if settings and "files" in job.stamp:
            settings["files"] = job.stamp["files"]
        write_file(TERMS / key / f"{dataset}.json", json_bytes(settings | {"skipped": reason}))


def submission(job: StageJob, key: str, dataset: str) -> None:
    name = submission_run(key, dataset)
    settings, reason = _settings(job, dataset)
    if reason:
        skip("runs", name, reason)
        return
    _drop_unfinished(name, job.stamp.get("files"))
    settings |= {"dataset": dataset, "name": name, "replace": True}
    with values_from(f"runner or {job.entry}"):
        sz.run_submission(CORPUS, SUBMISSIONS / f"{key}.yaml", progress=job.progress, **settings)


def _drop_unfinished(run: str, files: dict[str, str] | None) -> None:
    """Drop unfinished work if a file under `depends_on` changed, which the runner cannot see."""
    notes = Notes("attempts")
    if notes.values.get(run) != files:
        for attempt in (Catalog(CORPUS).files.cache() / "runs" / run).glob("*.attempt"):
            attempt.unlink()
        notes.values[run] = files
        notes.save()


def warn_of_unlisted(params: Params) -> None:
    """Warn of submissions that `params.yaml` does not list, since DVC makes no stage for them."""
    listed = {f"{key}.yaml" for key in params.get("submissions")}
    files = [entry.name for entry in entries(SUBMISSIONS)] if SUBMISSIONS.is_dir() else []
    yamls = [name for name in files if name.lower().endswith((".yaml", ".yml"))]
    if unlisted := [name for name in yamls if name not in listed]:
        warn(
            f"{SUBMISSIONS}/ has {first_few(unlisted)}, which is not run; name the file NAME.yaml, "
            f"and add `NAME: {{}}` under submissions in {FILE}"
        )
