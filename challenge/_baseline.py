"""The loop that every model shares: for each fold fit and predict, then store the run."""

import io
import sys
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from szcorpus import _schema as schema
from szcorpus._annotations.events import Types
from szcorpus._annotations.memory import memory_side
from szcorpus._corpus import CorpusLike, as_corpus, catalog_of
from szcorpus._errors import UsageError, first_few
from szcorpus._manifest import fingerprint
from szcorpus._progress import Progress, no_progress
from szcorpus._replace import remove, write_file
from szcorpus._tables import read_table
from szcorpus.challenge._events import to_events
from szcorpus.challenge._folds import Trace, joined, run_fold
from szcorpus.challenge._models import BASELINES, Model
from szcorpus.queries._rules import SZCORE, Rules, method_names
from szcorpus.queries._run_store import About, claim_run, store_run
from szcorpus.queries._runs import read_answers, score_run
from szcorpus.queries._stored import Labels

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
    opened, catalog, checked = as_corpus(corpus), catalog_of(corpus), Rules().changed(rules)
    chosen = None if methods is None else method_names(methods)
    if not isinstance(seed, int) or not 0 <= seed < 2**32:
        raise UsageError(f"seed is {seed!r}, expected a whole number from 0")
    manifest, cache = catalog.manifest("splits", split), catalog.files.writable() / CACHE
    made = Model(model, parameters or {}, seed=seed, cache=cache)
    to_events([], **made.events)
    tests = read_table(catalog, schema.SPLITS, [split], role="test")
    owners = tests["recording_id"].str.split("/").list.first()
    if dataset is None and owners.n_unique() > 1:
        raise UsageError(f"{split} tests {first_few(owners.unique().sort())}; choose a --dataset")
    labels = Labels(catalog, dataset or owners[0])
    labels.test_spans(split)
    name = claim_run(catalog, name, made.name, labels.dataset, split, replace)
    tests = tests.filter(owners == labels.dataset)
    seconds: dict[int | None, float] = {}
    for fold, start, stop in tests.select("fold", "start_s", "stop_s").rows():
        key = fold if made.trains else None
        seconds[key] = seconds.get(key, 0) + stop - start
    validated = set(read_table(catalog, schema.SPLITS, [split], role="validation")["fold"])
    data = [catalog.manifest(*path.split("/", 1))["fingerprint"] for path in manifest["inputs"]]
    recipe = [made.name, made.code_hash, made.settings, seed, manifest["fingerprint"], data]
    unfinished = cache / "folds" / fingerprint([*recipe, labels.dataset, version("szcorpus")])
    traces, done = [], 0.0
    for fold, length in seconds.items():
        progress(done, sum(seconds.values()))
        if not (path := unfinished / f"{fold}.npz").exists():
            _save(path, run_fold(opened, made, split, fold, labels.dataset, fold in validated))
        traces += _load(path)
        done += length
    progress(done, done)
    about = About(made.name, split, made.settings | made.events, seed, _card(made))
    store_traces(labels, name, joined(traces), about, tests["recording_id"].unique().to_list())
    if chosen:
        score_run(catalog, name, chosen, checked, False)
    remove(unfinished)
    return name


def events_of(
    traces: Sequence[Trace], settings: Mapping[str, Any], lengths: Mapping[str, float]
) -> dict[str, list[tuple[float, float, float]]]:
    """Events for each recording in `lengths`, by the `to_events` parameters among `settings`."""
    steps = {key: settings[key] for key in ("threshold", "smoothing", "merge_gap", "min_length")}
    events: dict[str, list[tuple[float, float, float]]] = {name: [] for name in lengths}
    for name, first, values in (trace for trace in traces if trace.recording_id in lengths):
        for start, stop, confidence in to_events(values, **steps):
            if first + start < lengths[name]:
                events[name].append(
                    (first + start, min(first + stop, lengths[name]), round(confidence, 4))
                )
    return events


def store_traces(
    labels: Labels, name: str, traces: Sequence[Trace], about: About, answered: Sequence[str]
) -> None:
    lengths = {key: float(labels.content.durations[labels.places[key]]) for key in answered}
    given = memory_side(events_of(traces, about.parameters, lengths), name, None)
    rows = [{"run": name, "probabilities": trace.values, **trace._asdict()} for trace in traces]
    answers = read_answers(labels, given, Types(), True, None)
    store_run(labels, name, answers, about, {schema.PROBABILITIES: rows})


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


def _save(path: Path, traces: Sequence[Trace]) -> None:
    keys = np.array([f"{trace.start_s} {trace.recording_id}" for trace in traces], str)
    np.savez(content := io.BytesIO(), keys, *(trace.values for trace in traces))
    write_file(path, content.getvalue())


def _load(path: Path) -> list[Trace]:
    with np.load(path) as arrays:
        keys = (key.partition(" ") for key in arrays["arr_0"].tolist())
        return [Trace(key[2], int(key[0]), arrays[f"arr_{n}"]) for n, key in enumerate(keys, 1)]
