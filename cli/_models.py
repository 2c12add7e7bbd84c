"""Commands that train, study, keep and apply models."""

import sys
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import szcorpus as sz
from szcorpus._errors import UsageError, counted, duration_text, shown_name, warn
from szcorpus._options import Cluster, Overwriting
from szcorpus.cli import _score_tables as tables
from szcorpus.cli._options import CorpusPath, CorpusVersion, Format, argument, option, with_flags
from szcorpus.cli._output import SYNTHETIC, figure, harmless, print_data, print_table, say, tell
from szcorpus.cli._progress import progress_bar
from szcorpus.cli._runs import show_run, show_runs
from szcorpus.models._options import (
    BASELINES,
    BaselineOptions,
    DetectOptions,
    FitOptions,
    StudyOptions,
    TrainOptions,
)
from szcorpus.queries._options import MethodChoice, RunNaming, SweepOptions, TuneOptions
from szcorpus.queries._rules import Rules

ModelName = Annotated[
    str, argument("MODEL", f"{', '.join(BASELINES)}, or your own as module:Class.")
]
ProbableRun = Annotated[str, argument("RUN", "A run that has probabilities.")]


@with_flags(
    BaselineOptions, FitOptions, RunNaming, Cluster, MethodChoice, Rules, required=["split"]
)
def baseline(corpus: CorpusPath, model: ModelName, **options: Any) -> None:
    """Train and test a model on a split, then store and score it."""
    with progress_bar(model) as progress:
        stored = sz.run_baseline(corpus, model, progress=progress, **options)
    show_runs(corpus, stored)


@with_flags(TuneOptions)
def tune(corpus: CorpusPath, run: ProbableRun, **options: Any) -> None:
    """Store a new run with event settings chosen on validation."""
    with progress_bar("tune", "folds") as progress:
        stored = sz.tune(corpus, run, progress=progress, **options)
    show_run(corpus, stored)


@with_flags(SweepOptions)
def sweep(
    corpus: CorpusVersion,
    run: ProbableRun,
    keep: Annotated[
        float | None,
        option("THRESHOLD", "Store a run at this threshold, marked as tuned on the test."),
    ] = None,
    name: Annotated[str | None, Option(help="That run's name, if not RUN_THRESHOLD.")] = None,
    replace: Annotated[bool, Option("--replace", help="Replace a run of that name.")] = False,
    form: Format = "table",
    **options: Any,
) -> None:
    """Score a run at other thresholds, without predicting again."""
    from szcorpus.queries._runs.from_probabilities import store_at

    if keep is not None:
        if "thresholds" in options or form != "table":
            raise UsageError("--keep stores one threshold, and takes no --thresholds or --format")
        show_run(corpus, store_at(corpus, run, keep, name, replace, options.get("methods", [])))
        return
    if name is not None or replace:
        raise UsageError("--name and --replace are for the run that --keep stores")
    curve = sz.sweep(corpus, run, **options)
    if form == "table":
        tables.curve(curve.to_dicts())
    else:
        print_data(curve.columns, curve.rows(), form)
    opened = sz.Corpus(corpus)
    if opened.runs.filter(run=run).join(opened.datasets, on="dataset")["synthetic"].any():
        if form == "table":
            print(SYNTHETIC)
        else:
            warn(SYNTHETIC)


@with_flags(StudyOptions, Overwriting)
def study(
    corpus: CorpusVersion,
    out: Annotated[Path, argument("OUT", "The folder for study.csv and the plots.")],
    **options: Any,
) -> None:
    """Measure how choices of method change the scores."""
    from szcorpus.models._study import FIGURES, run_study

    rows = run_study(sz.Corpus(corpus), out, tell, **options)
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


@with_flags(TrainOptions, FitOptions, Overwriting)
def train(
    corpus: CorpusVersion,
    model: ModelName,
    out: Annotated[Path, argument("OUT", "The folder to keep the model in.")],
    **options: Any,
) -> None:
    """Fit a model on whole datasets, and keep it as a submission."""
    with progress_bar(model) as progress:
        description = sz.train(corpus, model, out, progress=progress, **options)
    print_kept(out, description)


def print_kept(out: Path, description: dict[str, Any]) -> None:
    say(f"Kept {description['name']} in {out}.")
    validated = (description["tuning"] or {}).get("validated_on", [])
    for verb, rows in (("Trained", description["trained_on"]), ("Tuned", validated)):
        for row in rows:
            say(
                f"{verb} on {shown_name(row['dataset'], row['synthetic'])}: "
                f"{counted(row['subjects'], 'subject')}, {duration_text(row['hours'] * 3600)}, "
                f"{counted(row['seizures'], 'seizure')}."
            )
    if description.get("causal"):
        say("It is causal: a window's value holds from its end, and no event is dated back.")
    say(f"Events: {', '.join(f'{key} {value:g}' for key, value in description['events'].items())}.")


@with_flags(DetectOptions)
def detect(
    model: Annotated[
        str, argument("MODEL", "A folder from `szcorpus train`, or line-length or gotman.")
    ],
    source: Annotated[Path, argument("FILE", "A recording, or a folder of them.")],
    out: Annotated[
        Path | None, argument("[TSV]", "The file or folder to write. Without it, they are printed.")
    ] = None,
    **options: Any,
) -> None:
    """Find seizures in EDF files, and write SzCORE's TSV."""
    from szcorpus._export.annotation_text import COLUMNS, cell
    from szcorpus.models._kept.detect import detect_in_files

    with progress_bar("detect", "files") as progress:
        answers = detect_in_files(model, source, out, progress, **options)
    if out is not None:
        detections = counted(sum(len(answer.events) for answer in answers.values()), "detection")
        say(f"Wrote {detections} in {counted(len(answers), 'file')} to {out}.")
    elif source.is_dir():
        print("\t".join((*COLUMNS, "file")))
        for name, answer in answers.items():
            sys.stdout.writelines(f"{row}\t{cell(name)}\n" for row in answer.tsv().splitlines()[1:])
    else:
        sys.stdout.write(answers[source.name].tsv())
