"""Adding a detector's output to a corpus, and scoring what is stored."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from szcorpus import _schema as schema
from szcorpus._annotations.events import Types
from szcorpus._annotations.opening import open_side
from szcorpus._annotations.side import Side
from szcorpus._catalog import Catalog
from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._folders import drafting, write_folder
from szcorpus._manifest import NewerFormatError, fingerprint
from szcorpus.queries._batch import Batch, make_batch
from szcorpus.queries._engine import Engine
from szcorpus.queries._match import Answers, answers_to, check_distinct
from szcorpus.queries._pieces import rejoined
from szcorpus.queries._rules import SZCORE, Rules, method_names
from szcorpus.queries._run_store import About, claim_run, store_run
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
    card: Mapping[str, Any] | None = None,
    methods: str | Iterable[str] = SZCORE,
    rate: float | None = None,
    strict: bool = False,
    seizure_types: Sequence[str] = (),
    other_types: Sequence[str] = (),
    channels: float | None = None,
    **rules: Any,
) -> str:
    """Store and score anything that `score` takes as a hypothesis. Returns the run's name.

    `card` has the fields of a challenge submission, such as `datasets` for those it trained on.
    """
    names, checked = method_names(methods), Rules().changed(rules)
    labels = Labels(catalog_of(corpus), dataset)
    name = claim_run(labels.catalog, name, algorithm, dataset, split, replace)
    types = Types(seizure_types, other_types)
    given = open_side(hypothesis, types, is_reference=False, rate=rate)
    spans, slack = labels.test_spans(split), checked.duration_tolerance
    given = rejoined(given, labels.side, labels.content.durations, spans, slack, strict)
    answers = read_answers(labels, given, types, strict, channels)
    batch = make_batch(labels.side, labels.content, answers, spans, slack, strict)
    with scoring(labels, name, split, batch, names, checked):
        store_run(labels, name, answers, About(algorithm, split, card=card or {}))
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
    names = catalog.names("runs") if runs is None else [runs] if isinstance(runs, str) else runs
    for run in names:
        earlier, checked = stored_rules(catalog, run)
        try:
            score_run(catalog, run, chosen or earlier, checked.changed(rules), strict)
        except SzcorpusError as error:
            failures.append(f"{run} ({error})")
    if failures:
        done = len(names) - len(failures)
        raise SzcorpusError(f"rescored {done} of {len(names)} runs, but not {first_few(failures)}")
    return list(names)


def stored_rules(catalog: Catalog, run: str) -> tuple[tuple[str, ...], Rules]:
    """How a run was last scored; the defaults if it never was."""
    try:
        manifest = catalog.manifest("scores", run)
    except NewerFormatError:
        raise
    except SzcorpusError:
        return SZCORE, Rules()
    return method_names(manifest["methods"]), Rules().changed(manifest["parameters"])


def read_answers(
    labels: Labels, given: Side, types: Types, strict: bool, channels: float | None
) -> Answers:
    check_distinct(labels.side)
    answers = answers_to(labels.side, given, types, strict)
    answers.channels = checked_channels(channels) or answers.channels
    # Scored as it is stored, so that `rescore` finds the same.
    answers.detections.stop_s = answers.detections.onset_s + answers.detections.duration_s
    return answers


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
    with scoring(labels, run, about["split"], batch, methods, rules):
        pass


@contextmanager
def scoring(
    labels: Labels, run: str, split: str | None, batch: Batch, methods: Sequence[str], rules: Rules
) -> Iterator[None]:
    """Score, let the caller store the run, then store the scores: any refusal precedes a write."""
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
    folds = catalog.manifest("splits", split) if split else {"scenario": CROSS, "caveats": []}
    inputs = {f"datasets/{labels.dataset}": about["fingerprint"]}
    inputs |= {f"splits/{split}": folds["fingerprint"]} if split else {}
    with drafting(catalog.files, "scores", run) as draft:
        yield
        write_folder(
            draft,
            run,
            {schema.SCORES: scores, schema.VERDICTS: verdicts},
            methods=list(methods),
            parameters=asdict(rules),
            inputs=inputs | {f"runs/{run}": catalog.manifest("runs", run)["fingerprint"]},
            tested=about["tested"],
            scenario=folds["scenario"],
            caveats=folds["caveats"],
            synthetic=labels.manifest["synthetic"],
        )
