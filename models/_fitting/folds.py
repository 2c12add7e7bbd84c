"""One fold: fit a model, let it predict, and save the result."""

import copy
import io
import json
import os
import platform
import re
import sys
from contextlib import suppress
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import SzcorpusError
from szcorpus._store import schema
from szcorpus._store.inputs import Inputs
from szcorpus._store.read_tables import read_table
from szcorpus._store.roles import training_datasets
from szcorpus._store.stale import check_unchanged
from szcorpus._system.progress import Progress, no_progress
from szcorpus._system.workers import cores
from szcorpus.models._fitting.doubts import ModelDoubts
from szcorpus.models._fitting.fitting import (
    ModelInstance,
    common_montage,
    montage_in_place_of_bipolar,
    seeded,
    why_incompatible,
)
from szcorpus.models._fitting.model import Model
from szcorpus.models.baselines._checksums import write_with_checksum
from szcorpus.models.baselines._feature_costs import counting_features
from szcorpus.models.baselines._model_progress import reported
from szcorpus.queries._runs.store import versions
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.probabilities import Fold
from szcorpus.queries._traces.trace import Trace

FITTING_SHARE = 0.7
"""How much of the progress of a fold, or of `train`, stands for fitting."""


class FoldJob(NamedTuple):
    split: str
    fold: Fold
    """None means all test spans at once, for a model that does not train."""
    datasets: list[str]
    """The datasets to test on."""
    validates: bool
    cache: Path
    inputs: Inputs
    paths: list[Path]
    """The file for the result on each dataset."""


class FoldResult(NamedTuple):
    test: list[Trace]
    validation: list[Trace]
    settings: EventSettings
    shape: dict[str, Any]
    seconds: float
    """The time without computing features, which folds share."""
    hardware: dict[str, Any]
    doubts: ModelDoubts
    versions: dict[str, str]
    """Those of the libraries that it used, which a run that reuses it may never import."""
    feature_costs: NDArray[Any] | None = None

    def save(self, path: Path) -> None:
        traces = [*self.test, *self.validation]
        header = [[trace[:2] for trace in traces], len(self.test), self.settings, self.shape]
        header += [self.seconds, self.hardware, asdict(self.doubts), self.versions]
        content = io.BytesIO()
        values = (trace.values for trace in traces)
        named: dict[str, Any] = {} if self.feature_costs is None else {"costs": self.feature_costs}
        np.savez(content, np.array(json.dumps(header)), *values, **named)
        write_with_checksum(path, content.getvalue())

    @classmethod
    def load(cls, path: Path) -> "FoldResult":
        """Read a result, or a pipeline's predictions. Older files have no doubts and no hash."""
        try:
            with path.open("rb") as file, np.load(file) as arrays:
                header = json.loads(arrays["arr_0"].item())
                starts, test_count, settings, shape, seconds, machine, *later = header
                traces = [
                    Trace(name, start_s, arrays[f"arr_{number}"])
                    for number, (name, start_s) in enumerate(starts, 1)
                ]
                costs = arrays.get("costs")
        except (BadZipFile, EOFError, KeyError, ValueError) as error:
            raise SzcorpusError(f"{path} is damaged ({error}); delete it and run again") from None
        doubts = ModelDoubts(**later[0]) if later else ModelDoubts()
        measured = (shape, seconds, machine, doubts, later[1] if len(later) > 1 else {})
        test, validation = traces[:test_count], traces[test_count:]
        return cls(test, validation, EventSettings(*settings), *measured, costs)


def run_fold(
    corpus: Corpus, model: Model, job: FoldJob, progress: Progress = no_progress
) -> list[FoldResult]:
    """Return a result for each dataset, timed as the fitting plus its own predictions.

    `progress` is given the share of the fold that is done, if the model tells.
    """
    fold = {"split": job.split, "fold": job.fold}
    validation = fold | {"role": "validation"} if job.validates else None
    results = []
    shared_doubts = ModelDoubts()
    check_unchanged(catalog_of(corpus), job.inputs)
    tests_start = FITTING_SHARE if model.trains else 0
    edges = np.linspace(tests_start, 1, len(job.datasets) + 1).tolist()
    with seeded(model.seed), counting_features() as costs:
        started = costs.clock()
        fixed = montage_for(corpus, model, job)
        instance = model.new(job.cache)
        active = ModelInstance(model, instance, corpus, fixed, shared_doubts, job.inputs)
        if model.trains:
            with reported(progress, 0, tests_start, 1):
                active.fit(fold | {"role": "train"}, validation, f"{job.split}, fold {job.fold}")
        elif validation:
            spans = _untested_validation(corpus, job)
            validation = validation | {"spans": spans} if len(spans) else None
        with seeded(model.seed):  # so that the test draws the same numbers with or without it
            validated = active.predict(**validation) if validation else []
        shared_costs = costs.seconds_by_file
        for dataset, (start, stop) in zip(job.datasets, pairwise(edges), strict=True):
            costs.seconds_by_file = dict(shared_costs)
            doubts = active.doubts = copy.deepcopy(shared_doubts)
            test_started = costs.clock()
            with reported(progress, start, stop, 1):
                test = active.predict(datasets=[dataset], role="test", **fold)
            seconds = costs.clock() - test_started
            measured = (active.shape, seconds, hardware(), doubts, versions(True), costs.table())
            results.append(FoldResult(test, validated, active.events(), *measured))
    check_unchanged(catalog_of(corpus), job.inputs)
    shared_s = costs.clock() - started - sum(result.seconds for result in results)
    return [result._replace(seconds=result.seconds + shared_s) for result in results]


def montage_for(corpus: Corpus, model: Model, job: FoldJob) -> dict[str, Any]:
    """Choose the montage. Tests stored with their source's channels give pairs if training does."""
    fixed = montage_in_place_of_bipolar(corpus, job.datasets, model)
    if fixed and model.trains:
        datasets = sorted({*training_datasets(catalog_of(corpus), job.split), *job.datasets})
        if datasets != job.datasets and not why_incompatible(corpus, model, datasets):
            return common_montage(corpus, datasets, model)
    return fixed


def _untested_validation(corpus: Corpus, job: FoldJob) -> Any:
    """Return the validation spans that are not also tests, for a model that does not train."""
    columns = ["recording_id", "start_s", "stop_s"]
    validation, tests = (
        read_table(catalog_of(corpus), schema.SPLITS, [job.split], role=role).select(columns)
        for role in ("validation", "test")
    )
    [dataset] = job.datasets
    tests = tests.filter(tests["recording_id"].str.starts_with(f"{dataset}/"))
    return validation.unique().join(tests, on=columns, how="anti")


def hardware() -> dict[str, Any]:
    """Describe the hardware that a model ran on, without naming the machine or the user."""
    machine = {"system": platform.system(), "cpu": platform.machine(), "cores": cores()}
    with suppress(OSError):
        if name := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text("utf-8")):
            machine["cpu"] = name[1]
    with suppress(AttributeError, OSError, ValueError):  # Windows does not tell
        memory_bytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        machine["memory_gb"] = round(memory_bytes / 2**30)
    torch = sys.modules.get("torch")
    if torch and torch.cuda.is_initialized():
        machine["gpu"] = torch.cuda.get_device_name()
    return machine
