"""Commands that train models or run submissions."""

import json
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from szcorpus._errors import UsageError, counted, warn
from szcorpus.cli import _score_tables as tables
from szcorpus.cli._options import (
    RULES,
    CorpusPath,
    Format,
    Methods,
    Overwrite,
    Replace,
    RunName,
    given,
    listed,
    number,
    with_flags,
)
from szcorpus.cli._output import (
    SYNTHETIC,
    figure,
    harmless,
    print_data,
    print_table,
    progress_bar,
    say,
    tell,
)
from szcorpus.cli._runs import show_run

Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="A model parameter; repeatable.")
]
SubmissionFile = Annotated[Path, Argument(metavar="SUBMISSION", help="Its YAML file.")]
LAUNCHING = {
    "command": Annotated[
        str | None, Option(help="Run this shell command, with {input} and {output}, not the image.")
    ],
    "engine": Annotated[str | None, Option(help="docker or podman. [default: whichever is found]")],
    "cpus": number("Per container. [default: 10]", "NUMBER"),
    "memory_gb": number("Per container. [default: 40]", "GB"),
    "minutes_per_hour": number("The time limit for each hour of EEG. [default: 15]", "MINUTES"),
    "gpu": Annotated[bool | None, Option("--gpu", help="Give the container the GPUs.")],
}


def _parsed(settings: list[str] | None) -> dict[str, Any]:
    values = {}
    for setting in settings or ():
        key, equals, text = setting.partition("=")
        if not equals:
            raise UsageError(f'--set is "{setting}", expected KEY=VALUE')
        try:
            values[key.replace("-", "_")] = json.loads(text)
        except ValueError:
            values[key.replace("-", "_")] = text
    return values


def _numbers(flag: str, values: list[str] | None) -> list[float]:
    try:
        return [float(value) for value in listed(values)]
    except ValueError as error:
        raise UsageError(f"{flag} takes numbers joined by commas: {error}") from None


@with_flags(RULES)
def baseline(
    corpus: CorpusPath,
    model: Annotated[
        str,
        Argument(metavar="MODEL", help="line-length, forest, transformer or package.module:Class."),
    ],
    split: Annotated[str, Option(help="The split to train and test on.")],
    dataset: Annotated[
        str | None, Option(help="The test dataset, if the split has several.")
    ] = None,
    settings: Settings = None,
    seed: Annotated[int, Option(help="For every random choice.")] = 0,
    name: RunName = None,
    replace: Replace = False,
    methods: Methods = None,
    **flags: Any,
) -> None:
    """Train and test a model on a split, then store and score it."""
    from szcorpus.challenge._baseline import run_baseline

    options = given({"dataset": dataset, "name": name, "methods": methods, "seed": seed} | flags)
    options |= {"split": split, "replace": replace, "parameters": _parsed(settings)}
    with progress_bar(model) as progress:
        stored = run_baseline(corpus, model, progress=progress, **options)
    show_run(corpus, stored)


def sweep(
    corpus: CorpusPath,
    run: Annotated[str, Argument(metavar="RUN", help="A run of `szcorpus baseline`.")],
    thresholds: Annotated[
        list[str] | None, Option(metavar="NUMBERS", help="[default: 0.1,0.2,...,0.9]")
    ] = None,
    methods: Annotated[
        list[str] | None, Option("--method", metavar="NAMES", help="[default: event]")
    ] = None,
    keep: Annotated[
        float | None, Option(metavar="THRESHOLD", help="Store a new run at this threshold.")
    ] = None,
    name: Annotated[str | None, Option(help="That run's name. [default: RUN_THRESHOLD]")] = None,
    replace: Replace = False,
    form: Format = "table",
) -> None:
    """Score a run at other thresholds, without predicting again."""
    from szcorpus._corpus import Corpus
    from szcorpus.challenge import _sweep

    if keep is not None:
        show_run(corpus, _sweep.store_at(corpus, run, keep, name, replace))
        return
    chosen = _numbers("--thresholds", thresholds) or _sweep.THRESHOLDS
    curve = _sweep.sweep(corpus, run, thresholds=chosen, methods=listed(methods) or "event")
    tables.curve(curve.to_dicts()) if form == "table" else print_data(
        curve.columns, curve.rows(), form
    )
    opened = Corpus(corpus)
    if opened.runs.filter(run=run).join(opened.datasets, on="dataset")["synthetic"].any():
        print(SYNTHETIC) if form == "table" else warn(SYNTHETIC)


def study(
    corpus: CorpusPath,
    out: Annotated[Path, Argument(metavar="OUT", help="Gets study.csv and a plot per question.")],
    dataset: Annotated[str | None, Option(help="The dataset to study.")] = None,
    model: Annotated[str, Option(help="As for `szcorpus baseline`.")] = "forest",
    settings: Settings = None,
    initial_hours: Annotated[
        float | None, Option(help="The first training set. [default: 5]")
    ] = None,
    retrain_hours: Annotated[
        list[str] | None, Option(metavar="HOURS", help="[default: 1,4]")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure how choices of method change the scores."""
    from szcorpus._corpus import Corpus
    from szcorpus.challenge._study import FIGURES, run_study

    hours = initial_hours, _numbers("--retrain-hours", retrain_hours)
    rows = run_study(
        Corpus(corpus), out, dataset, model, _parsed(settings), *hours, overwrite, tell
    )
    titles = [
        "episode\nsens.",
        "\nprec.",
        "\nF1",
        "dur.\nsens.",
        "\nprec.",
        "\nF1",
        "\nF1_DE",
        "\nFP/day",
    ]
    for question, group in groupby(rows, lambda row: row["question"]):
        own = list(group)
        cells = (
            [r["choice"], *(figure(r[k], 1 if k == "fp_per_day" else 2) for k in FIGURES[:8])]
            for r in own
        )
        print_table([question, *titles], cells)
        for row in (row for row in own if row["subjects"] is None):
            say(f"{row['choice']} is not possible: {row['note']}")
        print()
    say(
        "Fact1 and Fact10 thin the test too, so their false alarms mean nothing. "
        "Leaving one seizure out trains on the future."
    )
    print(f"{SYNTHETIC}\n" * rows[0]["synthetic"] + harmless(f"Wrote study.csv and plots to {out}"))


@with_flags(LAUNCHING, RULES)
def run(
    corpus: CorpusPath,
    submission: SubmissionFile,
    dataset: Annotated[str, Option(help="The dataset to run it on.")],
    split: Annotated[str | None, Option(help="Run and score only this split's tests.")] = None,
    jobs: Annotated[int, Option(min=1, help="Recordings at a time.")] = 1,
    name: RunName = None,
    replace: Replace = False,
    methods: Methods = None,
    **flags: Any,
) -> None:
    """Run a challenge submission, then store and score it."""
    from szcorpus.challenge._runner import run_submission

    options = given({"split": split, "name": name, "methods": methods, "jobs": jobs} | flags)
    with progress_bar("run") as progress:
        stored = run_submission(
            corpus, submission, dataset=dataset, replace=replace, progress=progress, **options
        )
    show_run(corpus, stored)


@with_flags(LAUNCHING)
def check(
    submission: SubmissionFile,
    corpus: Annotated[
        str | None, Option(help="Take a recording from here. [default: synthetic]")
    ] = None,
    recording: Annotated[str | None, Option(help="Which one, as siena/PN00-1.")] = None,
    command: str | None = None,
    engine: str | None = None,
    **flags: Any,
) -> None:
    """Try a submission on one recording, and say what is wrong."""
    from szcorpus._export.annotation_text import COLUMNS
    from szcorpus.challenge._runner import check_submission
    from szcorpus.challenge._runner.launchers import Limits

    card, done = check_submission(
        submission, corpus, recording, command, engine, Limits(**given(flags))
    )
    for key in ("short_title", "abstract", "datasets"):
        if key not in card:
            warn(f"{submission}: {key} is missing, so its model card will lack it")
    if done.status != "ok":
        tell(
            "".join(f"  | {line}\n" for line in done.log.splitlines()[-20:])
            + f"error: {done.recording_id}: {done.reason}"
        )
        raise typer.Exit(1)
    if done.header.split("\t")[: len(COLUMNS)] != list(COLUMNS):
        warn(f"its TSV is readable here, but szcore-evaluation wants {', '.join(COLUMNS)}")
    found = counted(len(done.events), "detection")
    say(f"{card['title']} works: {found} on {done.recording_id}, in {done.seconds:.1f} s.")
