"""Commands that train and study models."""

from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from szcorpus._errors import UsageError, warn
from szcorpus._options import Cluster, Overwriting
from szcorpus.cli import _score_tables as tables
from szcorpus.cli._options import CorpusPath, CorpusVersion, Format, with_flags
from szcorpus.cli._output import SYNTHETIC, figure, harmless, print_data, print_table, say, tell
from szcorpus.cli._progress import progress_bar
from szcorpus.cli._runs import show_run
from szcorpus.models._options import BASELINES, BaselineOptions, FitOptions, StudyOptions
from szcorpus.queries._options import MethodChoice, RunNaming, SweepOptions, TuneOptions
from szcorpus.queries._rules import Rules

ModelName = Annotated[
    str, Argument(metavar="MODEL", help=f"{', '.join(BASELINES)}, or your own as module:Class.")
]
ProbableRun = Annotated[str, Argument(metavar="RUN", help="A run that has probabilities.")]


@with_flags(
    BaselineOptions, FitOptions, RunNaming, Cluster, MethodChoice, Rules, required=["split"]
)
def baseline(corpus: CorpusPath, model: ModelName, **options: Any) -> None:
    """Train and test a model on a split, then store and score it."""
    from szcorpus.models._fitting.run_baseline import run_baseline

    with progress_bar(model) as progress:
        stored = run_baseline(corpus, model, progress=progress, **options)
    for number, run in enumerate([stored] if isinstance(stored, str) else stored):
        if number:
            print()
        show_run(corpus, run)


@with_flags(TuneOptions)
def tune(corpus: CorpusPath, run: ProbableRun, **options: Any) -> None:
    """Choose a run's event settings on validation, and store a new run."""
    from szcorpus.queries._runs.from_probabilities import tune as store_tuned

    with progress_bar("tune", "folds") as progress:
        stored = store_tuned(corpus, run, progress=progress, **options)
    show_run(corpus, stored)


@with_flags(SweepOptions)
def sweep(
    corpus: CorpusVersion,
    run: ProbableRun,
    keep: Annotated[
        float | None,
        Option(
            metavar="THRESHOLD", help="Store a run at this threshold, marked as tuned on the test."
        ),
    ] = None,
    name: Annotated[str | None, Option(help="That run's name. [default: RUN_THRESHOLD]")] = None,
    replace: Annotated[bool, Option("--replace", help="Replace a run of that name.")] = False,
    form: Format = "table",
    **options: Any,
) -> None:
    """Score a run at other thresholds, without predicting again."""
    from szcorpus._corpus import Corpus
    from szcorpus.queries._runs.from_probabilities import store_at, sweep as score_at

    if keep is not None:
        if "thresholds" in options or form != "table":
            raise UsageError("--keep stores one threshold, and takes no --thresholds or --format")
        show_run(corpus, store_at(corpus, run, keep, name, replace, options.get("methods", [])))
        return
    if name is not None or replace:
        raise UsageError("--name and --replace are for the run that --keep stores")
    curve = score_at(corpus, run, **options)
    if form == "table":
        tables.curve(curve.to_dicts())
    else:
        print_data(curve.columns, curve.rows(), form)
    opened = Corpus(corpus)
    if opened.runs.filter(run=run).join(opened.datasets, on="dataset")["synthetic"].any():
        if form == "table":
            print(SYNTHETIC)
        else:
            warn(SYNTHETIC)


@with_flags(StudyOptions, Overwriting)
def study(
    corpus: CorpusVersion,
    out: Annotated[Path, Argument(metavar="OUT", help="The folder for study.csv and the plots.")],
    **options: Any,
) -> None:
    """Measure how choices of method change the scores."""
    from szcorpus._corpus import Corpus
    from szcorpus.models._study import FIGURES, run_study

    rows = run_study(Corpus(corpus), out, tell, **options)
    titles = ["episode\nsens.", "\nprec.", "\nF1", "dur.\nsens.", "\nprec.", "\nF1"]
    titles += ["\nF1_DE", "\nFP/day"]
    for question, group in groupby(rows, lambda row: row["question"]):
        arms = list(group)
        cells = (
            [r["choice"], *(figure(r[k], 1 if k == "fp_per_day" else 2) for k in FIGURES[:8])]
            for r in arms
        )
        print_table([question, *titles], cells)
        for row in (row for row in arms if row["subjects"] is None):
            say(f"{row['choice']} is not possible: {row['note']}")
        print()
    say(
        "Fact1 and Fact10 also drop background from the test, so their false alarms mean nothing. "
        "Leaving one seizure out trains on the future."
    )
    if rows[0]["synthetic"]:
        print(SYNTHETIC)
    print(harmless(f"Wrote study.csv and plots to {out}"))
