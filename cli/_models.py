"""Commands that train and study models."""

import json
import re
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from szcorpus._errors import UsageError, warn
from szcorpus.cli import _score_tables as tables
from szcorpus.cli._options import (
    RULES,
    CorpusPath,
    CorpusVersion,
    Format,
    Methods,
    Overwrite,
    Replace,
    RunName,
    Scheduler,
    given,
    listed,
    with_flags,
)
from szcorpus.cli._output import SYNTHETIC, figure, harmless, print_data, print_table, say, tell
from szcorpus.cli._progress import progress_bar
from szcorpus.cli._runs import show_run

_WORDS = {"True": "true", "TRUE": "true", "False": "false", "FALSE": "false", "None": "null"}

ModelParameters = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="A model parameter; repeatable.")
]


Seed = Annotated[int, Option(help="For every random choice.")]
ModelName = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help="line-length, gotman, forest, azc-forest, xgboost, transformer or module:Class.",
    ),
]
ProbableRun = Annotated[str, Argument(metavar="RUN", help="A run that has probabilities.")]
Tune = Annotated[bool, Option("--tune", help="Choose the event settings on the validation.")]
FalseAlarms = Annotated[
    float | None,
    Option(
        metavar="RATE",
        help="Tune for sensitivity within RATE false alarms a day. [default: for F1]",
    ),
]
Candidates = Annotated[
    list[str] | None,
    Option(metavar="KEY=NUMBERS", help="The values to try for an event setting; repeatable."),
]


def goal(fp_per_day: float | None, candidates: list[str] | None) -> dict[str, Any]:
    """The arguments of the same names, for the functions that tune."""
    values: dict[str, list[float]] = {}
    for text in candidates or ():
        key, equals, numbers = text.partition("=")
        if not equals:
            raise UsageError(f'--candidates is "{text}", expected as in threshold=0.3,0.5')
        values.setdefault(key.replace("-", "_"), []).extend(_numbers("--candidates", [numbers]))
    return {"fp_per_day": fp_per_day, "candidates": values}


def parsed(settings: list[str] | None) -> dict[str, Any]:
    values = {}
    for setting in settings or ():
        key, equals, text = setting.partition("=")
        if not equals:
            raise UsageError(f'--set is "{setting}", expected KEY=VALUE')
        values[key.replace("-", "_")] = _value(text)
    return values


def _value(text: str) -> Any:
    """As JSON or Python would write it, and otherwise a text. "False" as a text would be true."""
    try:
        return json.loads(_WORDS.get(text, text))
    except ValueError:
        pass
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}(_\d{3})+", text, re.ASCII):
        return int(text)
    if re.fullmatch(r"[+-]?(\d+\.\d*|\.\d+)([eE][+-]?\d+)?", text, re.ASCII):
        return float(text)
    return text


def _numbers(flag: str, values: list[str] | None) -> list[float]:
    try:
        return [float(value) for value in listed(values)]
    except ValueError as error:
        raise UsageError(f"{flag} takes numbers joined by commas: {error}") from None


@with_flags(RULES)
def baseline(
    corpus: CorpusPath,
    model: ModelName,
    split: Annotated[str, Option(help="The split to train and test on.")],
    dataset: Annotated[
        str | None, Option(help="Test on this one alone. [default: on all of the split's]")
    ] = None,
    settings: ModelParameters = None,
    seed: Seed = 0,
    name: RunName = None,
    replace: Replace = False,
    methods: Methods = None,
    tune: Tune = False,
    fp_per_day: FalseAlarms = None,
    candidates: Candidates = None,
    scheduler: Scheduler = None,
    **flags: Any,
) -> None:
    """Train and test a model on a split, then store and score it."""
    from szcorpus.challenge._models.run_baseline import run_baseline

    options = given({"dataset": dataset, "name": name, "methods": methods, "seed": seed} | flags)
    options |= {"split": split, "replace": replace, "parameters": parsed(settings)}
    options |= {"tune": tune, "scheduler": scheduler, **goal(fp_per_day, candidates)}
    with progress_bar(model) as progress:
        stored = run_baseline(corpus, model, progress=progress, **options)
    for number, run in enumerate([stored] if isinstance(stored, str) else stored):
        if number:
            print()
        show_run(corpus, run)


def tune(
    corpus: CorpusPath,
    run: ProbableRun,
    split: Annotated[
        str | None, Option(help="A split with a validation role. [default: the run's]")
    ] = None,
    fp_per_day: FalseAlarms = None,
    candidates: Candidates = None,
    name: Annotated[str | None, Option(help="The new run's name. [default: RUN_tuned]")] = None,
    replace: Replace = False,
) -> None:
    """Choose a run's event settings on validation, and store that."""
    from szcorpus.challenge._models.tune import tune as store_tuned

    options = {"split": split, "name": name, "replace": replace, **goal(fp_per_day, candidates)}
    with progress_bar("tune", "folds") as progress:
        stored = store_tuned(corpus, run, progress=progress, **options)
    show_run(corpus, stored)


def sweep(
    corpus: CorpusVersion,
    run: ProbableRun,
    thresholds: Annotated[
        list[str] | None, Option(metavar="NUMBERS", help="[default: 0.1,0.2,...,0.9]")
    ] = None,
    methods: Annotated[
        list[str] | None, Option("--method", metavar="NAMES", help="[default: event]")
    ] = None,
    keep: Annotated[
        float | None,
        Option(
            metavar="THRESHOLD", help="Store a run at this threshold, marked as tuned on the test."
        ),
    ] = None,
    name: Annotated[str | None, Option(help="That run's name. [default: RUN_THRESHOLD]")] = None,
    replace: Replace = False,
    form: Format = "table",
) -> None:
    """Score a run at other thresholds, without predicting again."""
    from szcorpus._corpus import Corpus
    from szcorpus.challenge._models.sweep import THRESHOLDS, store_at
    from szcorpus.challenge._models.sweep import sweep as score_at

    if keep is not None:
        if thresholds or form != "table":
            raise UsageError("--keep stores one threshold, and takes no --thresholds or --format")
        show_run(corpus, store_at(corpus, run, keep, name, replace, listed(methods)))
        return
    if name is not None or replace:
        raise UsageError("--name and --replace are for the run that --keep stores")
    chosen = _numbers("--thresholds", thresholds) or THRESHOLDS
    curve = score_at(corpus, run, thresholds=chosen, methods=listed(methods) or "event")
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


def study(
    corpus: CorpusVersion,
    out: Annotated[Path, Argument(metavar="OUT", help="Gets study.csv and a plot per question.")],
    dataset: Annotated[str | None, Option(help="The dataset to study.")] = None,
    model: Annotated[str, Option(help="As for `szcorpus baseline`.")] = "forest",
    settings: ModelParameters = None,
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
    from szcorpus.challenge._models.study import FIGURES, run_study

    hours = initial_hours, _numbers("--retrain-hours", retrain_hours)
    rows = run_study(Corpus(corpus), out, dataset, model, parsed(settings), *hours, overwrite, tell)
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
        "Fact1 and Fact10 thin the test too, so their false alarms mean nothing. "
        "Leaving one seizure out trains on the future."
    )
    if rows[0]["synthetic"]:
        print(SYNTHETIC)
    print(harmless(f"Wrote study.csv and plots to {out}"))
