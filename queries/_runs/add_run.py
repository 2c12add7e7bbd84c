"""Adding a detector's output to a corpus as a run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

from szcorpus._annotations.events import Types
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import UsageError
from szcorpus._parameters import check_types, takes
from szcorpus._problems import Problems
from szcorpus._store.history import new_history
from szcorpus.queries._events.checks import Purpose, checked_comparison
from szcorpus.queries._events.comparison import PairedHypothesis, Reference
from szcorpus.queries._options import (
    HypothesisOptions,
    MethodChoice,
    RunNaming,
    RunOptions,
    Strictness,
)
from szcorpus.queries._rules import Rules, method_names, warn_of_unused_rules
from szcorpus.queries._runs.card import standard_card
from szcorpus.queries._runs.describing import described, with_events
from szcorpus.queries._runs.outputs import Tested, read_outputs, tested_datasets
from szcorpus.queries._runs.parameters import Stated
from szcorpus.queries._runs.rescore import store_scores
from szcorpus.queries._runs.store import (
    RunDescription,
    RunTables,
    claiming,
    run_names,
    store_run,
    with_causal,
)
from szcorpus.queries._runs.trained_on import NOT_STATED
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._scoring.score import checked_channels
from szcorpus.queries._scoring.stored import DatasetLabels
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
        store_scores(labels, run, about.split, engine, history, caveats, traces, learned, store)

    return score_and_store
