"""One model on one dataset of a split: its folds, and storing them as a run."""

import sys
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._problems import FAILS_AUDIT, Problem, Problems, has_code
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog, folder_of
from szcorpus._store.history import new_history
from szcorpus._store.inputs import folder_inputs, inputs_key
from szcorpus._store.manifest import Manifest, compact_json
from szcorpus._store.read_tables import read_table
from szcorpus._store.roles import datasets_of, training_datasets
from szcorpus._store.stale import check_unchanged
from szcorpus._system.files import discard, write_file
from szcorpus._system.release import code_hash
from szcorpus.models._fitting.doubts import problems_of
from szcorpus.models._fitting.folds import FoldJob, FoldResult
from szcorpus.models._fitting.model import Model
from szcorpus.models.baselines._checksums import is_intact
from szcorpus.queries._runs.store import RunDescription, store_probabilities
from szcorpus.queries._runs.trained_on import NO, NOT_STATED
from szcorpus.queries._runs.tuning import Tuner, validation_of
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.probabilities import Fold, Probabilities, as_parameters
from szcorpus.queries._traces.trace import joined


class ModelRun:
    """A run in progress. Each finished fold is cached, so that the run can be resumed."""

    def __init__(self, corpus: Corpus, model: Model, split: str, dataset: str, name: str) -> None:
        self.corpus = corpus
        self.model = model
        self.split = split
        self.dataset = dataset
        self.name = name
        catalog = catalog_of(corpus)
        self._manifest = catalog.manifest("splits", split)
        self._history = new_history(catalog, split)
        self._history.is_fitted = model.trains
        if model.trains:
            self._history.fitted_on = training_datasets(catalog, split)
        self._labels = DatasetLabels(catalog, dataset)
        self._labels.reference(split)
        self._tests = self._labels.tests(split) or {}
        self.tested_s: dict[Fold, float] = {}
        """The tested seconds of each fold. A model that does not train has one fold, None."""
        for number, spans in self._tests.items():
            fold = number if model.trains else None
            seconds = sum(stop - start for _, start, stop in spans)
            self.tested_s[fold] = self.tested_s.get(fold, 0) + seconds

        validation = read_table(catalog, schema.SPLITS, [split], role="validation")
        self._validated = set(validation["fold"])
        datasets = datasets_of(catalog, split)
        used_datasets = datasets if model.trains or self._validated else [dataset]
        self._signals = signal_manifests(catalog, model, used_datasets)
        others = (catalog.manifest("datasets", one) for one in datasets if one != dataset)
        self._inputs = {
            **folder_inputs("splits", [self._manifest]),
            **folder_inputs("datasets", [self._labels.manifest, *others]),
            **folder_inputs("preprocessed", self._signals.values()),
        }
        key = inputs_key(
            run=name,
            model=model.key,
            seed=model.seed,
            data=list(self._inputs.values()),
            tested=dataset,
            code=code_hash(),
        )
        self.unfinished = model.shared_cache / "folds" / key
        self._caches = model.shared_cache / "models" / name

    def path_of(self, fold: Fold) -> Path:
        return self.unfinished / f"{fold}.npz"

    def lacks(self, fold: Fold) -> bool:
        return fold in self.tested_s and not is_intact(self.path_of(fold))

    def job(self, fold: Fold, datasets: list[str]) -> FoldJob:
        owner = self._caches / ".key"
        key = self.unfinished.name.encode()
        if not (self.unfinished.exists() and owner.exists() and owner.read_bytes() == key):
            discard(self._caches)  # files of an earlier run of this name could leak test data
            write_file(owner, key)
            self.unfinished.mkdir(parents=True, exist_ok=True)
        cache = self._caches / ("all" if fold is None else f"fold-{fold}")
        validates = fold in self._validated if self.model.trains else bool(self._validated)
        return FoldJob(self.split, fold, datasets, validates, cache, self._inputs)

    def results(self) -> dict[Fold, FoldResult]:
        if damaged := [self.path_of(fold) for fold in self.tested_s if self.lacks(fold)]:
            raise SzcorpusError(
                f"{first_few(damaged, 1)} was damaged or removed while the model ran; run the "
                "command again, which keeps the other folds"
            )
        return {fold: FoldResult.load(self.path_of(fold)) for fold in self.tested_s}

    def store(self, results: Mapping[Fold, FoldResult], tuner: Tuner | None) -> None:
        model = self.model
        traces = joined(trace for result in results.values() for trace in result.test)
        validated = {fold: result.validation for fold, result in results.items()}
        probabilities = Probabilities(traces, validated)
        settings: dict[Fold, EventSettings] = {
            fold: results[fold if model.trains else None].settings for fold in self._tests
        }
        shape = next(iter(results.values())).shape
        parameters = _recorded_parameters(model, shape, self._signals.get(self.dataset))
        problems = Problems()
        doubts = {fold: result.doubts for fold, result in results.items()}
        for problem in problems_of(self.name, model.name, shape["channels"], doubts):
            problems.add(problem)
        if any("fitted_channels" in result.shape for result in results.values()):
            caveat = "it was tested on other channels than it was trained on"
            message = f"{self.name}: {caveat}: {first_few(shape['channels'])}"
            problems.add(
                Problem("other-channels", message, "the model has to allow for that", caveat, False)
            )
        self._history.add_problems(problems)
        if tuner:
            settings = self._tuned(tuner, probabilities, settings)
            parameters["tuning"] = tuner.stated()
        parameters |= as_parameters(settings)
        measured = {
            "windows": compact_json(shape),
            "run_time_s": round(sum(result.seconds for result in results.values()), 3),
            "hardware": compact_json(next(iter(results.values())).hardware),
            "code_hash": model.code_hash,
        }
        training = _training(model, self._manifest)
        card = card_of(model)
        about = RunDescription(
            model.name, self.split, self._history, training, parameters, model.seed, card, measured
        )
        answered = {span[0] for spans in self._tests.values() for span in spans}
        tried = tuner.tried if tuner else []
        check_unchanged(catalog_of(self.corpus), self._inputs)
        store_probabilities(self._labels, self.name, probabilities, about, answered, tried)

    def _tuned(
        self, tuner: Tuner, probabilities: Probabilities, defaults: Mapping[Fold, EventSettings]
    ) -> dict[Fold, EventSettings]:
        validation = validation_of(catalog_of(self.corpus), self.split)
        chosen: dict[Fold, EventSettings] = {}
        for fold in self._tests:
            spans = validation.get(fold, [])
            answers = probabilities.to_validate(fold, spans, self.model.trains)
            chosen[fold] = tuner.choose(fold, spans, answers, defaults[fold])
        problems = Problems()
        tuner.tell(self.name, problems)
        self._history.add_problems(problems)
        return chosen


def signal_manifests(
    catalog: Catalog, model: Model, datasets: Sequence[str]
) -> dict[str, Manifest]:
    """Return the manifest of the model's preprocessed signal for each dataset."""
    if model.signal is None:
        return {}
    folders = {dataset: folder_of(catalog, model.signal, dataset) for dataset in datasets}
    return {dataset: catalog.manifest("preprocessed", name) for dataset, name in folders.items()}


def _recorded_parameters(
    model: Model, shape: Mapping[str, Any], signal: Manifest | None
) -> dict[str, Any]:
    parameters = dict(model.settings)
    if str(parameters.get("montage")) == "bipolar" and shape["montage"] != "bipolar":
        parameters["montage"] = shape["montage"]
        if signal is not None:
            warn(f"{model.name} read the signal {model.signal} as it is, and not in bipolar pairs")
    if signal is not None:
        parameters |= {"signal": model.signal, "preprocessing": signal["parameters"]}
    return parameters


def _training(model: Model, split: Manifest) -> str:
    """Return `trained_on_test`. A user's model that is not fitted here may have seen any data."""
    if model.trains:
        return NOT_STATED if has_code(split["caveats"], FAILS_AUDIT) else NO
    return NO if model.is_baseline else NOT_STATED


def card_of(model: Model) -> dict[str, Any]:
    text = " ".join((model.factory.__doc__ or "").split())
    if not model.is_baseline:
        return {"abstract": text} if text else {}
    summary = (sys.modules[model.factory.__module__].__doc__ or "").strip()
    return {
        "abstract": summary,
        "authors": "szcorpus",
        "license": "MIT",
        "version": version("szcorpus"),
    }
