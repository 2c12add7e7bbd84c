"""The stages of a challenge: each entry's YAML file is run on each dataset.

A container may run for days. So its stage depends on a small file of its terms, and not on all of
`params.yaml` or on all splits.
"""

from typing import Any

from szcorpus._errors import choice, first_few, warn
from szcorpus._parameters import check_types
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import SKIPPED, json_bytes
from szcorpus._system.files import write_file
from szcorpus._system.progress import Progress
from szcorpus._system.walk import entries
from szcorpus.challenge._pipeline.entries import is_for, scoring_of, skip
from szcorpus.challenge._pipeline.params import (
    CORPUS,
    FILE,
    SUBMISSIONS,
    TERMS,
    Params,
    submission_run,
    values_from,
)

_TYPES = {"command": str, "engine": str, "jobs": int, "gpu": bool, "split": str}
_TYPES |= {"cpus": float, "memory_gb": float, "minutes_per_hour": float}


def _settings(params: Params, key: str, dataset: str) -> tuple[dict[str, Any], str | None]:
    """The arguments of `run_submission`, and the reason to skip this dataset if there is one."""
    settings: dict[str, Any] = {}
    for path in (["runner"], ["submissions", key]):
        stated = params.get(*path, keys=[*_TYPES, "only"])
        stated = {name: value for name, value in stated.items() if value is not None}
        with values_from(".".join(path)):
            check_types(stated, **_TYPES)
            if "split" in stated:
                choice("listed split", stated["split"], params.get("splits"))
        settings |= stated
    entry = f"submissions.{key}" if "only" in params.get("submissions", key) else "runner"
    if not is_for(params, dataset, settings, entry, "datasets"):
        return {}, f"{entry} is only for other datasets"
    if "split" in settings:
        settings["split"] = f"{dataset}-{settings['split']}"
        if (CORPUS / "splits" / settings["split"] / SKIPPED).exists():
            return {}, f"the split {settings['split']} was skipped"
    return settings, None


def terms(key: str) -> None:
    params = Params()
    for dataset in params.get("datasets"):
        settings, reason = _settings(params, key, dataset)
        settings.pop("jobs", None)
        if split := settings.get("split"):
            settings["tests"] = Catalog(CORPUS).manifest("splits", split)["fingerprint"]
        write_file(TERMS / key / f"{dataset}.json", json_bytes(settings | {"skipped": reason}))


def submission(key: str, dataset: str, progress: Progress) -> None:
    from szcorpus.challenge._runner import run_submission

    params = Params()
    name = submission_run(key, dataset)
    settings, reason = _settings(params, key, dataset)
    if reason:
        skip("runs", name, reason)
        return
    _, rules, _ = scoring_of(params)
    with values_from(f"runner or submissions.{key}"):
        run_submission(
            CORPUS,
            SUBMISSIONS / f"{key}.yaml",
            dataset=dataset,
            name=name,
            replace=True,
            progress=progress,
            duration_tolerance=rules.duration_tolerance,
            **settings,
        )


def warn_of_unlisted(params: Params) -> None:
    """DVC cannot make a stage of a file that `params.yaml` does not name."""
    listed = {f"{key}.yaml" for key in params.get("submissions")}
    files = [entry.name for entry in entries(SUBMISSIONS)] if SUBMISSIONS.is_dir() else []
    yamls = [name for name in files if name.lower().endswith((".yaml", ".yml"))]
    if unlisted := [name for name in yamls if name not in listed]:
        warn(
            f"{SUBMISSIONS}/ has {first_few(unlisted)}, which is not run; name the file NAME.yaml, "
            f"and add `NAME: {{}}` under submissions in {FILE}"
        )
