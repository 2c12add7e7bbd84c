"""Adding a detector's output to a corpus, and scoring what is stored."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

from szcorpus._annotations.events import Types
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, first_few, warn
from szcorpus._parameters import takes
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
from szcorpus.queries._events.hypothesis import read_run_output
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
from szcorpus.queries._runs.store import (
    RunDescription,
    RunTables,
    claiming,
    default_name,
    store_run,
    training_of,
)
from szcorpus.queries._schemes import CROSS
from szcorpus.queries._scoring.areas import areas_of
from szcorpus.queries._scoring.corrected import changed_label_problems, correction_problems
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._scoring.score import checked_channels
from szcorpus.queries._scoring.stored import DatasetLabels, run_row
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.probabilities import Probabilities, read_traces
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
    dataset: str,
    split: str | None = None,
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
) -> str:
    """Store a detector's output in the corpus as a run, and score it.

    Args:
        hypothesis: Anything that `score` takes as a hypothesis, or probabilities. These are a table
            of windows, or an array of floats for each recording, in a dict or as `.npy` files.
        card: The fields of a challenge submission, such as `datasets` for its training data.
        {parameters}

    Returns:
        The run's name.

    Example:
        recordings = corpus.recordings.filter(dataset="siena")["recording_id"]
        alarms = {recording: [(100, 130)] for recording in recordings}
        sz.add_run(corpus, alarms, algorithm="mine", dataset="siena", replace=True)
    """
    scoring = Scoring(method_names(methods), Rules().changed(rules), strict)
    warn_of_unused_rules(scoring.rules, scoring.methods)
    types = Types(seizure_types, other_types)
    read_options = ReadOptions(types, False, type_column, threshold, rate, keeps_probabilities=True)
    if not algorithm.strip():
        raise UsageError("the algorithm needs a name")
    labels = DatasetLabels(catalog_of(corpus), dataset)
    name = default_name(algorithm, dataset, split) if name is None else name
    with claiming(labels.catalog, name, replace):
        problems = Problems(strict)
        labels.warn_of_types(read_options.types)
        reference = labels.reference(split)
        history = new_history(labels.catalog, split)
        output = read_run_output(
            hypothesis, reference, read_options, scoring.rules.duration_tolerance, problems
        )
        paired = output.hypothesis
        probabilities = Probabilities(output.traces)
        parameters: dict[str, Any] = {}
        tested = []
        if output.traces:
            settings = EventSettings() if threshold is None else EventSettings(float(threshold))
            parameters = settings.checked()._asdict()
            tested = probabilities.tested(labels.tests(split), parameters)
        if not output.has_events:
            derived = labels.hypothesis_from(paired.shown, tested, labels.side.names)
            paired.detections = derived.detections
        paired.channels = checked_channels(channels) or paired.channels
        card = standard_card(card or {}, "card")
        training = training_of(labels, card, problems, split)
        about = RunDescription(algorithm, split, history, training, parameters, card=card)
        history.add_problems(problems)
        history.duration_tolerance = paired.tolerance
        history.is_nested = paired.is_nested
        tables = probabilities.rows(name)
        store_and_score(labels, name, reference, paired, about, scoring, tables, output.traces)
    return name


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


def store_and_score(
    labels: DatasetLabels,
    run: str,
    reference: Reference,
    paired: PairedHypothesis,
    about: RunDescription,
    scoring: Scoring,
    tables: RunTables,
    traces: Sequence[Trace] = (),
) -> None:
    """Store a new run with its scores. It is scored first, so that a refused run writes nothing."""
    # Score the times as they will be stored, so that `rescore` gives the same result.
    paired.detections.stop_s = paired.detections.onset_s + paired.detections.duration_s
    problems = Problems(scoring.strict)
    comparison = checked_comparison(
        reference, paired, scoring.methods, scoring.rules, problems, Purpose.STORE
    )
    caveats = about.history.caveats + problems.caveats
    store = partial(store_run, labels, run, paired, about, tables)
    engine = Engine(comparison, scoring.methods, scoring.rules)
    _store_scores(labels, run, about.split, engine, about.history, caveats, traces, [], store)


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
