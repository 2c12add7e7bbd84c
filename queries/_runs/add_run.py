"""Adding a detector's output to a corpus, and scoring what is stored."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, NamedTuple

from szcorpus._annotations.events import Types
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, first_few, warn
from szcorpus._problems import Caveat, Problems, caveat_problem
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import History, history_of, new_history, stored_scores
from szcorpus._store.inputs import folder_inputs
from szcorpus._store.manifest import fingerprint
from szcorpus._store.stale import stale_message
from szcorpus._store.write_tables import as_columns, write_folder
from szcorpus.queries._events.checks import Purpose, checked_comparison
from szcorpus.queries._events.comparison import Comparison, Reference
from szcorpus.queries._events.hypothesis import PairedHypothesis
from szcorpus.queries._events.run_output import read_run_output
from szcorpus.queries._rules import SZCORE, Rules, method_names, warn_of_unused_rules
from szcorpus.queries._runs.card import standard_card
from szcorpus.queries._runs.store import (
    RunDescription,
    claiming,
    default_name,
    store_run,
    training_of,
)
from szcorpus.queries._schemes import CROSS
from szcorpus.queries._scoring.areas import areas_of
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
    methods: str | Iterable[str] = SZCORE,
    rate: float | None = None,
    strict: bool = False,
    seizure_types: Sequence[str] = (),
    other_types: Sequence[str] = (),
    type_column: str | None = None,
    threshold: float | None = None,
    channels: float | None = None,
    **rules: Any,
) -> str:
    """Store and score anything that `score` takes as a hypothesis. Returns the run's name.

    It also takes probabilities: arrays of floats with `rate` values a second, by recording or as
    a folder of `.npy` files, or a table of windows. Seconds from `threshold` (0.5) up are seizure.
    `card` has the fields of a challenge submission, such as `datasets` for those it trained on.
    """
    how = Scoring(method_names(methods), Rules().changed(rules), strict)
    warn_of_unused_rules(how.rules, how.methods)
    types = Types(seizure_types, other_types)
    reading = ReadOptions(types, False, type_column, threshold, rate, keeps_probabilities=True)
    if not algorithm.strip():
        raise UsageError("the algorithm needs a name")
    labels = DatasetLabels(catalog_of(corpus), dataset)
    name = default_name(algorithm, dataset, split) if name is None else name
    with claiming(labels.catalog, name, replace):
        problems = Problems(strict)
        labels.warn_of_types(reading.types)
        reference = labels.reference(split)
        history = new_history(labels.catalog, split)
        given = read_run_output(
            hypothesis, reference, reading, how.rules.duration_tolerance, problems
        )
        paired = given.hypothesis
        probabilities = Probabilities(given.traces)
        parameters: dict[str, Any] = {}
        tested = []
        if given.traces:
            settings = EventSettings() if threshold is None else EventSettings(float(threshold))
            parameters = settings.checked()._asdict()
            tested = probabilities.tested(labels.tests(split), parameters)
        if not given.has_events:
            made = labels.hypothesis_from(paired.shown, tested, labels.side.names)
            paired.detections = made.detections
        paired.channels = checked_channels(channels) or paired.channels
        card = standard_card(card or {}, "card")
        training = training_of(labels, card, problems, split)
        about = RunDescription(algorithm, split, history, training, parameters, card=card)
        history.add_problems(problems)
        history.duration_tolerance = paired.tolerance
        history.is_nested = paired.is_nested
        with scoring_new(labels, name, reference, paired, about, how, given.traces):
            store_run(labels, name, paired, about, probabilities.rows(name))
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
    catalog = catalog_of(corpus)
    failures = []
    chosen = None if methods is None else method_names(methods)
    changed = Rules().changed(rules)
    if isinstance(runs, str):
        runs = [runs]
    names = catalog.names("runs") if runs is None else runs
    earlier = {run: stored_rules(catalog, run) for run in names}
    used = chosen or [method for stored_methods, _ in earlier.values() for method in stored_methods]
    warn_of_unused_rules(changed, used or SZCORE)
    for run, (stored_methods, last_rules) in earlier.items():
        try:
            score_run(catalog, run, chosen or stored_methods, last_rules.changed(rules), strict)
        except SzcorpusError as error:
            failures.append(f"{run} ({error})")
    if failures:
        done = len(names) - len(failures)
        raise SzcorpusError(f"rescored {done} of {len(names)} runs, but not {first_few(failures)}")
    return list(names)


def stored_rules(catalog: Catalog, run: str) -> tuple[tuple[str, ...], Rules]:
    """How a run was last scored; the defaults if it never was."""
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
    comparison = checked_comparison(reference, paired, methods, rules, problems, Purpose.MARK)
    how = Scoring(methods, rules)
    traces = read_traces(catalog, run)
    with _scoring(labels, run, row["split"], comparison, how, history, problems.caveats, traces):
        pass


@contextmanager
def scoring_new(
    labels: DatasetLabels,
    run: str,
    reference: Reference,
    paired: PairedHypothesis,
    about: RunDescription,
    how: Scoring,
    traces: Sequence[Trace] = (),
) -> Iterator[None]:
    """Score, let the caller store the run, then store the scores: any refusal precedes a write."""
    # Scored as it is stored, so that `rescore` finds the same.
    paired.detections.stop_s = paired.detections.onset_s + paired.detections.duration_s
    problems = Problems(how.strict)
    comparison = checked_comparison(
        reference, paired, how.methods, how.rules, problems, Purpose.STORE
    )
    caveats = about.history.caveats + problems.caveats
    with _scoring(labels, run, about.split, comparison, how, about.history, caveats, traces):
        yield


@contextmanager
def _scoring(
    labels: DatasetLabels,
    run: str,
    split: str | None,
    comparison: Comparison,
    how: Scoring,
    history: History,
    caveats: list[Caveat],
    traces: Sequence[Trace],
) -> Iterator[None]:
    import pyarrow as pa

    catalog = labels.catalog
    engine = Engine(comparison, how.methods, how.rules)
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
    areas = []
    if traces:
        areas.append({"run": run, **areas_of(engine, traces)})
    tables = {schema.SCORES: scores, schema.VERDICTS: verdicts}
    tables[schema.AREAS_UNDER_CURVES] = as_columns(schema.AREAS_UNDER_CURVES, areas)
    inputs = folder_inputs("datasets", [labels.manifest])
    scenario = CROSS
    of_split = []
    if split:
        folds = catalog.manifest("splits", split)
        inputs |= folder_inputs("splits", [folds])
        scenario = (history.split or folds)["scenario"]
        of_split = history.split_problems(folds)
        if changes := history.split_changes(folds):
            warn(stale_message("runs", run, changes))
        if labels.changes_since(folds):
            of_split.append(
                caveat_problem("split-outdated", "was made before the dataset last changed")
            )
    with drafting(catalog.files, "scores", run) as draft:
        yield
        write_folder(
            draft,
            run,
            tables,
            methods=list(how.methods),
            parameters=asdict(how.rules),
            inputs=inputs | folder_inputs("runs", [catalog.manifest("runs", run)]),
            tested=about["tested"],
            scenario=scenario,
            caveats=[problem.stored() for problem in of_split],
            run_caveats=caveats,
            history=asdict(history),
            synthetic=labels.manifest["synthetic"],
        )
