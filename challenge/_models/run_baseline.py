"""The loop that every model shares: for each fold fit and predict, then store the run."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from typing import Any

from szcorpus._annotations.doubts import Doubts
from szcorpus._corpus import Corpus, CorpusLike, as_corpus, catalog_of
from szcorpus._errors import UsageError, first_few, warn
from szcorpus._parameters import check_types
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import Manifest, compact_json, fingerprint
from szcorpus._store.names import name_from
from szcorpus._store.preprocessed import folder_of
from szcorpus._store.read_tables import read_table
from szcorpus._system.files import discard
from szcorpus._system.progress import Progress, no_progress
from szcorpus.challenge._models.fitting import seeded
from szcorpus.challenge._models.folds import FoldJob, FoldResult, run_fold
from szcorpus.challenge._models.hardware import hardware
from szcorpus.challenge._models.model import CACHE, Model
from szcorpus.queries._runs.add_run import score_run
from szcorpus.queries._runs.from_probabilities import store_probabilities
from szcorpus.queries._runs.store import About, claiming, default_name
from szcorpus.queries._runs.trained_on import NO, NOT_STATED
from szcorpus.queries._runs.tuning import Search, Tuner, datasets_of, validation_of
from szcorpus.queries._scoring.history import new_history
from szcorpus.queries._scoring.rules import SZCORE, Rules, method_names, warn_of_idle_rules
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.queries._scoring.validation import validation_traces
from szcorpus.queries._splits.checks import LEAKY
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.probabilities import Fold, Probabilities, as_parameters
from szcorpus.queries._traces.trace import RecordingSpan, joined

Tests = Mapping[int, Sequence[RecordingSpan]]


def run_baseline(
    corpus: CorpusLike,
    model: Any,
    *,
    split: str,
    dataset: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    name: str | None = None,
    replace: bool = False,
    methods: str | Iterable[str] | None = SZCORE,
    progress: Progress = no_progress,
    tune: bool = False,
    fp_per_day: float | None = None,
    candidates: Mapping[str, Sequence[float]] | None = None,
    **rules: Any,
) -> str:
    """Train and test `model` on each fold of `split`, then store and score it; returns the name.

    `model` is a baseline's name, `package.module:Class`, a class, or an instance that is copied
    for each fold. With `methods=None` the run is stored and not scored. `tune` chooses each fold's
    event settings on its validation, with `fp_per_day` and `candidates` as in the function `tune`.
    """
    catalog = catalog_of(corpus)
    scoring_rules = Rules().changed(rules)
    chosen = None if methods is None else method_names(methods)
    if chosen:
        warn_of_idle_rules(scoring_rules, chosen)
    elif scoring_rules != Rules():
        raise UsageError(f"methods=None scores nothing, so {first_few(rules)} cannot apply")
    manifest = catalog.manifest("splits", split)
    checked = checked_model(catalog, model, parameters, seed)
    search = search_for(checked, tune, candidates, fp_per_day)
    validation = validation_of(catalog, split) if search else {}
    history = new_history(catalog, split)
    history.is_fitted = checked.trains
    labels = DatasetLabels(catalog, _tested_dataset(catalog, split, dataset))
    labels.reference(split)
    tests = labels.tests(split) or {}
    if name is None:
        algorithm = name_from(checked.name, checked.signal, "tuned" if tune else None)
        name = default_name(algorithm, labels.dataset, split)
    folds = _Folds(as_corpus(corpus), checked, split, labels.dataset, name)

    with claiming(catalog, name, replace):
        results = folds.run(tests, progress)
        traces = joined(trace for result in results.values() for trace in result.test)
        validated = {fold: result.validation for fold, result in results.items()}
        probabilities = Probabilities(traces, validated)
        settings: dict[Fold, EventSettings] = {
            fold: results[fold if checked.trains else None].settings for fold in tests
        }
        shape = next(iter(results.values())).shape
        recorded = _recorded_parameters(checked, shape, folds.signals.get(labels.dataset))
        tried = []
        if search:
            method = (chosen or SZCORE)[0]
            tuner = Tuner(catalog, datasets_of(catalog, split), search, method, scoring_rules)
            for fold in tests:
                spans = validation.get(fold, [])
                answers = validation_traces(probabilities, fold, spans, checked.trains)
                settings[fold] = tuner.choose(fold, spans, answers, settings[fold])
            doubts = Doubts()
            tuner.tell(name, doubts)
            history.keep(doubts)
            recorded["tuning"] = tuner.stated()
            tried = tuner.tried

        measured = {
            "windows": compact_json(shape),
            "run_time_s": round(sum(result.seconds for result in results.values()), 3),
            "hardware": compact_json(hardware()),
        }
        training = _training(checked, manifest)
        recorded |= as_parameters(settings)
        card = card_of(checked)
        about = About(
            checked.name, split, history, training, recorded, checked.seed, card, measured
        )
        answered = {span[0] for spans in tests.values() for span in spans}
        store_probabilities(labels, name, probabilities, about, answered, tried)
        if chosen:
            score_run(catalog, name, chosen, scoring_rules, False)
        discard(folds.unfinished)
    return name


def checked_model(
    catalog: Catalog, model: Any, parameters: Mapping[str, Any] | None, seed: int
) -> Model:
    with seeded(0):  # its constructor may draw numbers
        return Model(model, parameters or {}, seed, catalog.files.writable() / CACHE)


def search_for(
    model: Model, tune: bool, candidates: Mapping[str, Any] | None, fp_per_day: float | None
) -> Search | None:
    """A setting that the user gives is held at that value."""
    check_types({"tune": tune}, tune=bool)
    if not tune:
        if candidates or fp_per_day is not None:
            raise UsageError("candidates and fp_per_day are for tuning; add --tune")
        return None
    held = {key: model.given[key] for key in EventSettings._fields if key in model.given}
    search = Search.of(candidates, fp_per_day)
    if both := sorted(held.keys() & search.candidates.keys()):
        raise UsageError(f"{first_few(both)} is both set and among the candidates; give one")
    return Search.of(held | dict(search.candidates), fp_per_day)


def _tested_dataset(catalog: Catalog, split: str, dataset: str | None) -> str:
    if dataset is not None:
        return dataset
    tests = read_table(catalog, schema.SPLITS, [split], role="test")
    owners = tests["recording_id"].str.split("/").list.first().unique().sort()
    if len(owners) > 1:
        raise UsageError(f"{split} tests {first_few(owners)}; choose a --dataset")
    return str(owners[0])


class _Folds:
    """A run's folds. Each is kept in the cache as it ends, so that the run can be resumed."""

    def __init__(self, corpus: Corpus, model: Model, split: str, dataset: str, name: str) -> None:
        self.corpus = corpus
        self.model = model
        self.split = split
        self.dataset = dataset
        catalog = catalog_of(corpus)
        spans = read_table(catalog, schema.SPLITS, [split], role="validation")
        self.validated = set(spans["fold"])
        datasets = datasets_of(catalog, split)
        read = datasets if model.trains or self.validated else [dataset]
        self.signals = signal_manifests(catalog, model, read)

        inputs = [catalog.manifest("splits", split), *self.signals.values()]
        inputs += (catalog.manifest("datasets", one) for one in datasets)
        data = [manifest["fingerprint"] for manifest in inputs]
        key = fingerprint([name, model.key, model.seed, data, dataset, version("szcorpus")])
        self.unfinished = model.shared_cache / "folds" / key
        self.caches = model.shared_cache / "models" / name

    def run(self, tests: Tests, progress: Progress) -> dict[Fold, FoldResult]:
        seconds: dict[Fold, float] = {}
        for number, spans in tests.items():
            key = number if self.model.trains else None
            seconds[key] = seconds.get(key, 0) + sum(stop - start for _, start, stop in spans)
        results = {}
        done = 0.0
        for fold, length in seconds.items():
            progress(done, sum(seconds.values()))
            results[fold] = self._result(fold)
            done += length
        progress(done, done)
        return results

    def _result(self, fold: Fold) -> FoldResult:
        path = self.unfinished / f"{fold}.npz"
        if not path.exists():
            if not self.unfinished.exists():  # what an earlier run of this name left could leak
                discard(self.caches)
                self.unfinished.mkdir(parents=True)
            cache = self.caches / ("all" if fold is None else f"fold-{fold}")
            validates = fold in self.validated if self.model.trains else bool(self.validated)
            job = FoldJob(self.split, fold, self.dataset, validates, cache)
            run_fold(self.corpus, self.model, job).save(path)
        return FoldResult.load(path)


def signal_manifests(
    catalog: Catalog, model: Model, datasets: Sequence[str]
) -> dict[str, Manifest]:
    """Of the model's preprocessed signal, for each of the datasets."""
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
    """A user's model that is not fitted here was trained elsewhere, if at all."""
    if model.trains:
        return NOT_STATED if LEAKY in split["caveats"] else NO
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
