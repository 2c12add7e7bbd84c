"""Scoring a stored run, and storing its scores."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from typing import Any

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._parameters import takes
from szcorpus._problems import Caveat, Problems, caveat_problem
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import History, history_of, stored_scores
from szcorpus._store.inputs import folder_inputs, with_unamended
from szcorpus._store.manifest import Manifest, fingerprint
from szcorpus._store.roles import training_datasets
from szcorpus._store.stale import stale_message
from szcorpus._store.write_tables import as_columns, write_folder
from szcorpus.queries._events.checks import Purpose, checked_comparison
from szcorpus.queries._options import RescoreOptions, Strictness
from szcorpus.queries._rules import SZCORE, Rules, method_names, warn_of_unused_rules
from szcorpus.queries._schemes import CROSS
from szcorpus.queries._scoring.areas import areas_of
from szcorpus.queries._scoring.corrected import changed_label_problems, correction_problems
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._scoring.stored import DatasetLabels, run_row
from szcorpus.queries._traces.probabilities import read_traces
from szcorpus.queries._traces.trace import Trace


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
    store_scores(labels, run, row["split"], engine, history, problems.caveats, traces, others)


def store_scores(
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
