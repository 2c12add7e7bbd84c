"""The loop that every model shares: for each fold fit and predict, then store the run."""

import io
import sys
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from szcorpus._corpus import CorpusLike, as_corpus, catalog_of
from szcorpus._errors import UsageError, first_few
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import Manifest, fingerprint
from szcorpus._store.names import name_from
from szcorpus._store.preprocessed import folder_of
from szcorpus._store.read_tables import read_table
from szcorpus._system.files import discard, write_file
from szcorpus._system.progress import Progress, no_progress
from szcorpus.challenge._models.events import to_events
from szcorpus.challenge._models.folds import Predicted, Trace, run_fold, seeded
from szcorpus.challenge._models.model import BASELINES, Model
from szcorpus.challenge._models.traces import store_traces
from szcorpus.queries._runs.add_run import score_run
from szcorpus.queries._runs.store import About, claiming, default_name
from szcorpus.queries._runs.trained_on import NO, NOT_STATED
from szcorpus.queries._scoring.history import new_history
from szcorpus.queries._scoring.rules import SZCORE, Rules, method_names, warn_of_idle_rules
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.queries._splits.checks import LEAKY

CACHE = ".cache"
"""In the corpus's folder, though no part of the corpus: it may be deleted at any time."""


def run_baseline(
    corpus: CorpusLike,
    model: str | type,
    *,
    split: str,
    dataset: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    name: str | None = None,
    replace: bool = False,
    methods: str | Iterable[str] | None = SZCORE,
    progress: Progress = no_progress,
    **rules: Any,
) -> str:
    """Train and test `model` on each fold of `split`, then store and score it; returns the name.

    `model` is a baseline's name, `package.module:Class` or a class. With `methods=None` the run
    is stored and not scored.
    """
    opened = as_corpus(corpus)
    catalog = catalog_of(corpus)
    scoring_rules = Rules().changed(rules)
    chosen = None if methods is None else method_names(methods)
    if chosen:
        warn_of_idle_rules(scoring_rules, chosen)
    elif scoring_rules != Rules():
        raise UsageError(f"methods=None scores nothing, so {first_few(rules)} cannot apply")
    if not isinstance(seed, int) or not 0 <= seed < 2**32:
        raise UsageError(f"seed is {seed!r}, expected a whole number from 0")
    manifest = catalog.manifest("splits", split)
    cache = catalog.files.writable() / CACHE
    history = new_history(catalog, split)
    with seeded(seed):
        checked_model = Model(model, parameters or {}, seed=seed, cache=cache)
    to_events([], **checked_model.events)
    tests = read_table(catalog, schema.SPLITS, [split], role="test")
    owners = tests["recording_id"].str.split("/").list.first()
    if dataset is None and owners.n_unique() > 1:
        raise UsageError(f"{split} tests {first_few(owners.unique().sort())}; choose a --dataset")
    labels = DatasetLabels(catalog, dataset or owners[0])
    labels.reference(split)
    tests = tests.filter(owners == labels.dataset)
    seconds: dict[int | None, float] = {}
    for fold, start, stop in tests.select("fold", "start_s", "stop_s").rows():
        key = fold if checked_model.trains else None
        seconds[key] = seconds.get(key, 0) + stop - start
    validated = set(read_table(catalog, schema.SPLITS, [split], role="validation")["fold"])
    data = [catalog.manifest(*path.split("/", 1))["fingerprint"] for path in manifest["inputs"]]
    signals = _signal_manifests(catalog, checked_model, manifest, labels.dataset)
    data += [signal["fingerprint"] for signal in signals.values()]
    if name is None:
        algorithm = name_from(checked_model.name, checked_model.signal)
        name = default_name(algorithm, labels.dataset, split)
    recipe = [name, checked_model.key, seed, manifest["fingerprint"], data, labels.dataset]
    unfinished = cache / "folds" / fingerprint([*recipe, version("szcorpus")])
    with claiming(catalog, name, replace):
        folds = {}
        done = 0.0
        for fold, length in seconds.items():
            progress(done, sum(seconds.values()))
            if not (path := unfinished / f"{fold}.npz").exists():
                with seeded(seed):
                    predicted = run_fold(
                        opened, checked_model, split, fold, labels.dataset, fold in validated
                    )
                _save(path, predicted)
            folds[fold] = _load(path)
            done += length
        progress(done, done)
        settings = checked_model.settings | checked_model.events | _thresholds(checked_model, folds)
        if checked_model.signal is not None:
            preprocessing = signals[labels.dataset]["parameters"]
            settings |= {"signal": checked_model.signal, "preprocessing": preprocessing}
        about = About(
            checked_model.name,
            split,
            history,
            _training(checked_model, manifest),
            settings,
            seed,
            _card(checked_model),
        )
        store_traces(
            labels, name, list(folds.values()), about, tests["recording_id"].unique().to_list()
        )
        if chosen:
            score_run(catalog, name, chosen, scoring_rules, False)
        discard(unfinished)
    return name


def _signal_manifests(
    catalog: Catalog, model: Model, split: Manifest, tested: str
) -> dict[str, Manifest]:
    """Of the model's preprocessed signal, for each dataset that it will read."""
    if model.signal is None:
        return {}
    datasets = [tested]
    if model.trains:
        datasets = [folder.removeprefix("datasets/") for folder in split["inputs"]]
    folders = {dataset: folder_of(catalog, model.signal, dataset) for dataset in datasets}
    return {dataset: catalog.manifest("preprocessed", name) for dataset, name in folders.items()}


def _thresholds(model: Model, folds: Mapping[int | None, Predicted]) -> dict[str, Any]:
    """What the run records of thresholds that `fit` chose: the one, or each fold's."""
    chosen = {predicted.threshold for predicted in folds.values()}
    if chosen == {model.events["threshold"]}:
        return {}
    by_fold = {str(fold): predicted.threshold for fold, predicted in folds.items()}
    return {"threshold": chosen.pop() if len(chosen) == 1 else by_fold}


def _training(model: Model, split: Manifest) -> str:
    """A user's model that is not fitted here was trained elsewhere, if at all."""
    if model.trains:
        return NOT_STATED if LEAKY in split["caveats"] else NO
    return NO if model.name in BASELINES else NOT_STATED


def _card(model: Model) -> dict[str, Any]:
    text = " ".join((model.factory.__doc__ or "").split())
    if model.name not in BASELINES:
        return {"abstract": text} if text else {}
    summary = (sys.modules[model.factory.__module__].__doc__ or "").strip()
    return {
        "abstract": summary,
        "authors": "szcorpus",
        "license": "MIT",
        "version": version("szcorpus"),
    }


def _save(path: Path, predicted: Predicted) -> None:
    traces = predicted.traces
    content = io.BytesIO()
    keys = np.array([f"{trace.start_s} {trace.recording_id}" for trace in traces], str)
    np.savez(content, keys, *(trace.values for trace in traces), threshold=predicted.threshold)
    write_file(path, content.getvalue())


def _load(path: Path) -> Predicted:
    traces = []
    with np.load(path) as arrays:
        for number, key in enumerate(arrays["arr_0"].tolist(), 1):
            start, _, recording = key.partition(" ")
            traces.append(Trace(recording, int(start), arrays[f"arr_{number}"]))
        return Predicted(traces, float(arrays["threshold"]))
