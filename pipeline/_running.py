"""`szcorpus stage`: check a stage's keys and its entry, and call its function."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import Any

from szcorpus._errors import UsageError, choice
from szcorpus._parameters import check_types
from szcorpus._system.progress import Progress
from szcorpus.pipeline._entries import StageJob, applies_to
from szcorpus.pipeline._keys import of_dataset_module
from szcorpus.pipeline._params import Params, has_inputs_stage, values_from
from szcorpus.pipeline._stages import COMMANDS, STAGES, Stage
from szcorpus.pipeline._stamps import entry_name
from szcorpus.pipeline._watching import held_to_inputs, warn_of_unwatched


def run_stage(name: str, keys: Sequence[str], progress: Progress) -> Any:
    choice("stage", name, COMMANDS)
    stage = STAGES[name]
    sections = ["scores"] if stage.command else list(stage.keys.values())
    if len(keys) != len(sections):
        raise UsageError(f"the stage {name} takes {len(sections)} keys; see dvc.yaml")
    module, function = stage.work.split(".")
    work = getattr(import_module(f"{__package__}._{module}"), function)
    if name in ("folders", "merge"):  # during a merge, params.yaml may not be readable
        return work()

    params = Params()
    params.check_keys(sections, keys)
    is_watched = "DVC_STAGE" in os.environ and has_inputs_stage()
    if name == "inputs" or not is_watched:
        params.warn_of_unknown_sections()
    job = _job(stage, params, {} if stage.command else dict(zip(stage.keys, keys, strict=True)))
    job.progress = progress
    if not has_inputs_stage():
        warn_of_unwatched(stage, job)
    with held_to_inputs(stage, job) if is_watched else nullcontext():
        return work(job, *keys)


def _job(stage: Stage, params: Params, values: dict[str, str]) -> StageJob:
    if stage.entry is None:
        return StageJob(params)
    section, key = stage.keys[stage.entry], values[stage.entry]
    shared = [] if section == "datasets" else ["enabled"]
    if stage.files:
        shared.append("depends_on")
    shared += of_dataset_module(params, section, key)
    settings = params.get(section, key, keys=stage.takes and [*stage.takes(), *shared])
    job = StageJob(params, key, entry_name(stage, key), settings)
    with values_from(job.entry):
        check_types(settings, enabled=bool)
    settings.pop("depends_on", None)
    if settings.pop("enabled", None) is False:
        job.skipped = f"{job.entry} is not enabled"
    if stage.only:
        limited = stage.keys[stage.only]
        if not applies_to(params, values[stage.only], settings, job.entry, limited):
            job.skipped = job.skipped or f"{job.entry} is only for other {limited}"
    return job
