"""Adding a detector's output to a corpus, and scoring what is stored."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

from szcorpus._annotations.events import Types
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, first_few, warn
from szcorpus._parameters import check_types, takes
from szcorpus._problems import Caveat, Problems, caveat_problem
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import History, history_of, new_history, stored_scores
from szcorpus._store.inputs import folder_inputs, with_unamended
from szcorpus._store.manifest import Manifest, fingerprint
from szcorpus._store.roles import training_datasets
from szcorpus._store.stale import stale_message
from szcorpus._store.write_tables import as_columns, write_folder
from szcorpus.queries._events.checks import Purpose, checked_comparison
from szcorpus.queries._events.comparison import PairedHypothesis, Reference
from szcorpus.queries._options import (
    HypothesisOptions,
    MethodChoice,
    RescoreOptions,
    RunNaming,
    RunOptions,
    Strictness,
)
from szcorpus.queries._rules import SZCORE, Rules, method_names, warn_of_unused_rules
from szcorpus.queries._runs.card import standard_card
from szcorpus.queries._runs.describing import described, with_events
from szcorpus.queries._runs.outputs import Tested, read_outputs, tested_datasets
from szcorpus.queries._runs.parameters import Stated
from szcorpus.queries._runs.store import (
    RunDescription,
    RunTables,
    claiming,
    run_names,
    store_run,
    with_causal,
)
from szcorpus.queries._runs.trained_on import NOT_STATED
from szcorpus.queries._schemes import CROSS
from szcorpus.queries._scoring.areas import areas_of
from szcorpus.queries._scoring.corrected import changed_label_problems, correction_problems
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._scoring.score import checked_channels
from szcorpus.queries._scoring.stored import DatasetLabels, run_row
from szcorpus.queries._traces.probabilities import read_traces
from szcorpus.queries._traces.trace import Trace


class Scoring(NamedTuple):
    methods: Sequence[str]
    rules: Rules
    strict: bool = False


@takes(RunOptions, RunNaming, HypothesisOptions, MethodChoice, Strictness, Rules)
def add_run(
    corpus: CorpusLike,
    hypothesis: Any,
    *,
    algorithm: str,
    dataset: str | None = None,
    split: str | None = None,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    causal: bool = False,
    name: str | None = None,
    replace: bool = False,
    card: Mapping[str, Any] | None = None,
    methods: str | Iterable[str] = MethodChoice.methods,
    rate: float | None = None,
    strict: bool = False,
    seizure_types: Sequence[str] = (),
    other_types: Sequence[str] = (),
    type_column: str | None = None,
    threshold: float | None = None,
    channels: float | None = None,
    **rules: Any,
) -> Any:
    """Store a detector's output in the corpus as a run, and score it.

    Args:
        hypothesis: Anything that `score` takes as a hypothesis, or probabilities. These are a table
            of windows, or an array of floats for each recording, in a dict or as `.npy` files.
            With the columns `fold` and `role`, the table gives each fold's validation and test.
        card: The fields of a challenge submission, such as `datasets` for its training data.
        {parameters}

    Returns:
        The run's name. If the split tests several datasets and no `dataset` is given, each gets a
        run, and the result is a list of names.

    Example:
        recordings = corpus.recordings.filter(dataset="siena")["recording_id"]
        alarms = {recording: [(100, 130)] for recording in recordings}
        sz.add_run(corpus, alarms, algorithm="mine", dataset="siena", replace=True)
    """
    scoring = Scoring(method_names(methods), Rules().changed(rules), strict)
    warn_of_unused_rules(scoring.rules, scoring.methods)
    types = Types(seizure_types, other_types)
    check_types({"causal": causal}, causal=bool)
    stated = Stated.of(seed, parameters, threshold, causal)
    if threshold is None and type_column is not None:
        threshold = stated.events.get("threshold")
    read_options = ReadOptions(
        types,
        type_column=type_column,
        threshold=threshold,
        rate=rate,
        keeps_probabilities=True,
        causal=causal,
        has_event_settings=bool(stated.events),
    )
    if not algorithm.strip():
        raise UsageError("the algorithm needs a name")
    catalog = catalog_of(corpus)
    datasets = tested_datasets(catalog, dataset, split)
    all_labels = [DatasetLabels(catalog, one) for one in datasets]
    names = run_names(with_causal(algorithm, causal), datasets, split, name, *stated)
    with ExitStack() as claims:
        for run in names:
            claims.enter_context(claiming(catalog, run, replace))
        for labels in all_labels:
            labels.warn_of_types(types)
        tested = [Tested(labels, labels.reference(split)) for labels in all_labels]
        history = new_history(catalog, split)
        card = standard_card(card or {}, "card")
        tolerance = scoring.rules.duration_tolerance
        outputs = read_outputs(hypothesis, tested, split, read_options, tolerance, strict)
        # Every run is checked before any is stored.
        stores = []
        for run, (labels, reference), output in zip(names, tested, outputs, strict=True):
            about = RunDescription(
                algorithm, split, history, NOT_STATED, seed=stated.seed, card=card, causal=causal
            )
            about = described(about, labels, output, stated, threshold)
            paired = with_events(output, labels, about)
            paired.channels = checked_channels(channels) or paired.channels
            tables = output.probabilities.rows(run)
            traces = output.probabilities.traces
            stores.append(
                checked_run(labels, run, reference, paired, about, scoring, tables, traces)
            )
        for store in stores:
            store()
    return names if len(names) > 1 else names[0]


@takes(RescoreOptions, Strictness, Rules)
def rescore(
    corpus: CorpusLike,
    *,
    runs: Sequence[str] | None = None,
    methods: str | Iterable[str] | None = None,
    strict: bool = False,
    **rules: Any,
) -> list[str]:
    """Score stored runs again, against the current labels.

    Each run keeps its scoring methods and rules, except for those that are passed here.

    Args:
        {parameters}

    Returns:
        The names of the runs that were scored.

    Example:
        sz.rescore(corpus, methods=["event", "sample", "taes"])
    """
    catalog = catalog_of(corpus)
    failures = []
    chosen = None if methods is None else method_names(methods)
    changed = Rules().changed(rules)
    if isinstance(runs, str):
        runs = [runs]
    names = catalog.names("runs") if runs is None else runs
    earlier = {run: stored_rules(catalog, run) for run in names}
    used = chosen or [method for its_methods, _ in earlier.values() for method in its_methods]
    warn_of_unused_rules(changed, used or SZCORE)
    for run, (its_methods, its_rules) in earlier.items():
        try:
            score_run(catalog, run, chosen or its_methods, its_rules.changed(rules), strict)
        except SzcorpusError as error:
            failures.append(f"{run} ({error})")
    if failures:
        done = len(names) - len(failures)
        raise SzcorpusError(f"rescored {done} of {len(names)} runs, but not {first_few(failures)}")
    return list(names)


def stored_rules(catalog: Catalog, run: str) -> tuple[tuple[str, ...], Rules]:
    """Return the methods and rules that a run was last scored with, or the defaults."""
    if (manifest := stored_scores(catalog, run)) is None:
        return SZCORE, Rules()
    return method_names(manifest["methods"]), Rules().changed(manifest["parameters"])


def score_run(
    catalog: Catalog, run: str, methods: Sequence[str], rules: Rules, strict: bool
) -> None:
    row = run_row(catalog, run)
    problems = Problems(strict)
    labels = DatasetLabels(catalog, row["dataset"])
    history = history_of(catalog, run, row["split"])
    reference = labels.reference(row["split"])
    paired = labels.hypothesis(run, problems)
    paired.is_nested = history.is_nested
    history.report(paired.shown, rules.duration_tolerance, problems)
    # A correction of one of these can change its caveats. They are read before its labels are.
    is_learned = history.is_fitted or history.tuned_labels
    learned = training_datasets(catalog, row["split"]) if is_learned else []
    others = [one for name, one in catalog.manifests("datasets").items() if name in learned]
    for problem in changed_label_problems(catalog, run):
        problems.add(problem)
    comparison = checked_comparison(reference, paired, methods, rules, problems, Purpose.MARK)
    traces = read_traces(catalog, run)
    engine = Engine(comparison, methods, rules)
    _store_scores(labels, run, row["split"], engine, history, problems.caveats, traces, others)


def checked_run(
    labels: DatasetLabels,
    run: str,
    reference: Reference,
    paired: PairedHypothesis,
    about: RunDescription,
    scoring: Scoring,
    tables: RunTables,
    traces: Sequence[Trace] = (),
) -> Callable[[], None]:
    """Check a new run, and return the function that scores and stores it.

    It is scored first, so that a refused run writes nothing.
    """
    # Score the times as they will be stored, so that `rescore` gives the same result.
    paired.detections.stop_s = paired.detections.onset_s + paired.detections.duration_s
    problems = Problems(scoring.strict)
    comparison = checked_comparison(
        reference, paired, scoring.methods, scoring.rules, problems, Purpose.STORE
    )
    caveats = about.history.caveats + problems.caveats
    learned = [labels.catalog.manifest("datasets", one) for one in about.history.fitted_on or ()]
    store = partial(store_run, labels, run, paired, about, tables)

    def score_and_store() -> None:
        engine = Engine(comparison, scoring.methods, scoring.rules)
        history = about.history
        _store_scores(labels, run, about.split, engine, history, caveats, traces, learned, store)

    return score_and_store


def _store_scores(
    labels: DatasetLabels,
    run: str,
    split: str | None,
    engine: Engine,
    history: History,
    caveats: list[Caveat],
    traces: Sequence[Trace],
    learned_from: Sequence[Manifest],
    store_new_run: Callable[[], None] | None = None,
) -> None:
    import pyarrow as pa

    catalog = labels.catalog
    spans = engine.session.run("select recording, start_s, stop_s from units order by all")
    columns = {
        "dataset": labels.dataset,
        "fingerprint": labels.manifest["fingerprint"],
        "tested": fingerprint(spans.fetchall()),
    }
    scores = engine.report("stored_scores", run=run, **columns).to_arrow_table()
    verdicts = engine.report("verdicts").to_arrow_table()
    verdicts = verdicts.rename_columns({"recording": "recording_id"})
    verdicts = verdicts.append_column("run", pa.repeat(run, len(verdicts)))
    areas = [{"run": run, **areas_of(engine, traces)}] if traces else []
    tables = {schema.SCORES: scores, schema.VERDICTS: verdicts}
    tables[schema.AREAS_UNDER_CURVES] = as_columns(schema.AREAS_UNDER_CURVES, areas)
    inputs = folder_inputs("datasets", [*learned_from, labels.manifest])
    corrections = correction_problems(catalog, labels.manifest, run, history)
    scenario = CROSS
    split_problems = []
    if split:
        split_manifest = catalog.manifest("splits", split)
        inputs |= folder_inputs("splits", [split_manifest])
        scenario = (history.split or split_manifest)["scenario"]
        split_problems = history.split_problems(split_manifest)
        if changes := history.split_changes(split_manifest):
            warn(stale_message("runs", run, changes))
        if labels.changes_since(split_manifest):
            split_problems.append(
                caveat_problem("split-outdated", "was made before the dataset last changed")
            )
    with drafting(catalog.files, "scores", run) as draft:
        if store_new_run:
            store_new_run()
        write_folder(
            draft,
            run,
            tables,
            dataset=labels.dataset,
            methods=list(engine.methods),
            parameters=engine.rules.stored(),
            **with_unamended(
                inputs | folder_inputs("runs", [catalog.manifest("runs", run)]),
                [*learned_from, labels.manifest],
            ),
            tested=columns["tested"],
            scenario=scenario,
            caveats=[problem.stored() for problem in split_problems],
            run_caveats=[*caveats, *(problem.stored() for problem in corrections)],
            history=asdict(history),
            synthetic=labels.manifest["synthetic"],
        )
