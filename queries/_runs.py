"""Storing a detector's output in a corpus, and its scores."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from szcorpus import _schema as schema
from szcorpus._annotations.events import Types
from szcorpus._annotations.opening import open_side
from szcorpus._annotations.side import Side
from szcorpus._catalog import Catalog
from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, first_few
from szcorpus._folders import as_columns, check_name, drafting, name_from, write_folder
from szcorpus._manifest import NewerFormatError, compact_json, fingerprint
from szcorpus.queries._batch import Batch, make_batch
from szcorpus.queries._engine import Engine
from szcorpus.queries._match import Answers, answers_to, check_distinct
from szcorpus.queries._pieces import rejoined
from szcorpus.queries._rules import SZCORE, Rules, method_names
from szcorpus.queries._schemes import CROSS
from szcorpus.queries._score import checked_channels
from szcorpus.queries._stored import Labels, run_row


def add_run(
    corpus: CorpusLike,
    hypothesis: Any,
    *,
    algorithm: str,
    dataset: str,
    split: str | None = None,
    name: str | None = None,
    replace: bool = False,
    methods: str | Iterable[str] = SZCORE,
    rate: float | None = None,
    strict: bool = False,
    seizure_types: Sequence[str] = (),
    other_types: Sequence[str] = (),
    channels: float | None = None,
    **rules: Any,
) -> str:
    """Store and score anything that `score` takes as a hypothesis. Returns the run's name."""
    names, checked = method_names(methods), Rules().changed(rules)
    labels = Labels(catalog_of(corpus), dataset)
    name = claim_run(labels.catalog, name, algorithm, dataset, split, replace)
    types = Types(seizure_types, other_types)
    given = open_side(hypothesis, types, is_reference=False, rate=rate)
    spans, slack = labels.test_spans(split), checked.duration_tolerance
    given = rejoined(given, labels.side, labels.content.durations, spans, slack, strict)
    answers = read_answers(labels, given, types, strict, channels)
    # Any refusal comes before the first write.
    batch = make_batch(labels.side, labels.content, answers, spans, slack, strict)
    store_run(labels, name, answers, algorithm, split)
    store_scores(labels, name, split, batch, names, checked)
    return name


def rescore(
    corpus: CorpusLike,
    *,
    runs: Sequence[str] | None = None,
    methods: str | Iterable[str] | None = None,
    strict: bool = False,
    **rules: Any,
) -> list[str]:
    """Score stored runs against today's labels. What is not given stays as each run had it."""
    catalog, failures = catalog_of(corpus), []
    chosen = None if methods is None else method_names(methods)
    Rules().changed(rules)
    names = catalog.names("runs") if runs is None else list(runs)
    for run in names:
        earlier: Mapping[str, Any] = {"methods": SZCORE, "parameters": {}}
        with suppress(SzcorpusError):
            earlier = catalog.manifest("scores", run)
        checked = Rules().changed(earlier["parameters"]).changed(rules)
        try:
            score_run(catalog, run, chosen or method_names(earlier["methods"]), checked, strict)
        except NewerFormatError:
            raise
        except SzcorpusError as error:
            failures.append(f"{run} ({error})")
    if failures:
        done = len(names) - len(failures)
        raise SzcorpusError(f"rescored {done} of {len(names)} runs, but not {first_few(failures)}")
    return names


def claim_run(
    catalog: Catalog,
    name: str | None,
    algorithm: str,
    dataset: str,
    split: str | None,
    replace: bool,
) -> str:
    """The run's name, if it is free or may be replaced."""
    if not algorithm.strip():
        raise UsageError("the algorithm needs a name")
    if name is None:
        says_dataset = split and split.startswith(f"{dataset}-")
        name = name_from(algorithm, None if says_dataset else dataset, split)
    check_name("run", name)
    if not replace and name in catalog.names("runs"):
        scored = name in catalog.names("scores")
        raise SzcorpusError(
            f'{catalog.files.location}: there is a run "{name}" already; choose another --name, '
            "or pass --replace" + ("" if scored else "; `szcorpus rescore` gives it its scores")
        )
    return name


def read_answers(
    labels: Labels, given: Side, types: Types, strict: bool, channels: float | None
) -> Answers:
    check_distinct(labels.side)
    answers = answers_to(labels.side, given, types, strict)
    answers.channels = checked_channels(channels) or answers.channels
    # Scored as it is stored, so that `rescore` finds the same.
    answers.detections.stop_s = answers.detections.onset_s + answers.detections.duration_s
    return answers


def store_run(
    labels: Labels,
    name: str,
    answers: Answers,
    algorithm: str,
    split: str | None,
    parameters: Mapping[str, Any] | None = None,
) -> None:
    def nullable(values: Any) -> Any:
        return np.ma.masked_invalid(values)

    ids, found = np.array(labels.side.names, object), answers.detections
    order = np.lexsort((found.confidence, found.duration_s, found.onset_s, found.index))
    about = {"run": name, "algorithm": algorithm, "dataset": labels.dataset, "split": split}
    settings = {"channels": answers.channels, "parameters": compact_json(parameters or {})}
    tables = {
        schema.RUNS: as_columns(schema.RUNS, [about | settings]),
        schema.ANSWERS: {
            "run": [name] * int(answers.given.sum()),
            "recording_id": ids[answers.given],
            "duration_s": nullable(answers.durations[answers.given]),
            "source_hash": labels.recordings["source_hash"].filter(answers.given).to_list(),
        },
        schema.DETECTIONS: {
            "run": [name] * len(order),
            "recording_id": ids[found.index[order]],
            "onset_s": found.onset_s[order],
            "duration_s": found.duration_s[order],
            "confidence": nullable(found.confidence[order]),
        },
    }
    with drafting(labels.catalog.files, "runs", name) as draft:
        write_folder(draft, name, tables)


def score_run(
    catalog: Catalog, run: str, methods: Sequence[str], rules: Rules, strict: bool
) -> None:
    about = run_row(catalog, run)
    labels = Labels(catalog, about["dataset"])
    check_distinct(labels.side)
    answers, spans = labels.answers(run), labels.test_spans(about["split"])
    batch = make_batch(
        labels.side, labels.content, answers, spans, rules.duration_tolerance, strict
    )
    store_scores(labels, run, about["split"], batch, methods, rules)


def store_scores(
    labels: Labels, run: str, split: str | None, batch: Batch, methods: Sequence[str], rules: Rules
) -> None:
    import pyarrow as pa

    catalog, engine = labels.catalog, Engine(batch, methods, rules)
    spans = engine.session.run("select recording, start_s, stop_s from units order by all")
    about = {
        "dataset": labels.dataset,
        "fingerprint": labels.manifest["fingerprint"],
        "tested": fingerprint(spans.fetchall()),
    }
    scores = engine.report("stored_scores", run=run, **about).to_arrow_table()
    verdicts = engine.report("verdicts").to_arrow_table()
    verdicts = verdicts.rename_columns({"recording": "recording_id"})
    verdicts = verdicts.append_column("run", pa.repeat(run, len(verdicts)))
    inputs = {f"datasets/{labels.dataset}": about["fingerprint"]}
    for area, name in (("runs", run), ("splits", split)):
        if name is not None:
            inputs[f"{area}/{name}"] = catalog.manifest(area, name)["fingerprint"]
    folds = catalog.manifest("splits", split) if split else {"scenario": CROSS, "caveats": []}
    with drafting(catalog.files, "scores", run) as draft:
        write_folder(
            draft,
            run,
            {schema.SCORES: scores, schema.VERDICTS: verdicts},
            methods=list(methods),
            parameters=asdict(rules),
            inputs=inputs,
            tested=about["tested"],
            scenario=folds["scenario"],
            caveats=folds["caveats"],
            synthetic=labels.manifest["synthetic"],
        )
