"""Commands for the runs that a corpus stores."""

from collections.abc import Collection
from typing import Annotated, Any

from typer import Argument, Option

from szcorpus._corpus import catalog_of
from szcorpus._errors import UsageError, counted
from szcorpus.cli import _score_tables as tables
from szcorpus.cli._options import (
    READING,
    RULES,
    CorpusPath,
    Format,
    Methods,
    Replace,
    RunName,
    Strict,
    given,
    listed,
    with_flags,
)
from szcorpus.cli._output import SYNTHETIC, figure, print_data, print_table, progress_bar, say

Dataset = Annotated[str | None, Option(help="Only this dataset.")]


@with_flags(RULES, READING)
def add_run(
    corpus: CorpusPath,
    hypothesis: Annotated[str, Argument(metavar="HYP", help="Anything that `score` takes.")],
    algorithm: Annotated[str, Option(help="The detector's name.")],
    dataset: Annotated[str, Option(help="The dataset that it ran on.")],
    split: Annotated[str | None, Option(help="Score only this split's test spans.")] = None,
    name: RunName = None,
    replace: Replace = False,
    methods: Methods = None,
    strict: Strict = False,
    **flags: Any,
) -> None:
    """Store a detector's output in the corpus, and score it."""
    from szcorpus.queries import add_run as add

    about = {"algorithm": algorithm, "dataset": dataset, "split": split, "name": name}
    options = given(about | flags | {"methods": methods})
    show_run(corpus, add(corpus, hypothesis, replace=replace, strict=strict, **options))


@with_flags(RULES)
def rescore(
    corpus: CorpusPath,
    runs: Annotated[list[str] | None, Option("--run", help="Only this run; repeatable.")] = None,
    methods: Methods = None,
    strict: Strict = False,
    **flags: Any,
) -> None:
    """Score the stored runs again.

    What is not given, methods included, stays as each run had it.
    """
    from szcorpus.queries import rescore as score_again

    names = score_again(corpus, runs=runs, strict=strict, **given(flags | {"methods": methods}))
    print(f"Rescored {counted(len(names), 'run')}.")


@with_flags(RULES)
def baseline(
    corpus: CorpusPath,
    model: Annotated[str, Argument(metavar="MODEL", help="line-length.")],
    split: Annotated[str, Option(help="The split to train and test on.")],
    dataset: Annotated[
        str | None, Option(help="The test dataset, if the split has several.")
    ] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A parameter; repeatable.")
    ] = None,
    name: RunName = None,
    replace: Replace = False,
    methods: Methods = None,
    **flags: Any,
) -> None:
    """Run a baseline on a split, then store and score it."""
    from szcorpus.challenge import run_baseline

    options = given({"dataset": dataset, "name": name, "methods": methods} | flags)
    options |= {"split": split, "replace": replace, "parameters": parsed_settings(settings)}
    with progress_bar(model) as progress:
        run = run_baseline(corpus, model, progress=progress, **options)
    show_run(corpus, run)


def parsed_settings(settings: list[str] | None) -> dict[str, Any]:
    import json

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


def leaderboard(
    corpus: CorpusPath,
    dataset: Dataset = None,
    methods: Annotated[
        list[str] | None, Option("--method", metavar="NAMES", help="Only these methods.")
    ] = None,
    form: Format = "table",
) -> None:
    """Rank the stored runs."""
    show_leaderboard(corpus, dataset=dataset, methods=listed(methods), form=form)


def agreement(corpus: CorpusPath, dataset: Dataset = None, form: Format = "table") -> None:
    """Correlate the scoring methods over the stored runs."""
    from szcorpus.queries._leaderboard import agreement_table

    columns, rows = agreement_table(catalog_of(corpus), dataset)
    if form != "table":
        print_data(columns, rows, form)
        return
    headers = ["method", "with", "runs", "sensitivity", "specificity", "precision", "F1", "FP/day"]
    print_table(headers, ([figure(value) for value in row] for row in rows if row[0] < row[1]), 2)


def show_run(corpus: str, run: str) -> None:
    say(f"Stored and scored {run}.")
    print()
    from szcorpus.queries._leaderboard import leaderboard_table

    columns, rows = leaderboard_table(catalog_of(corpus), runs=[run])
    own = [dict(zip(columns, row, strict=True)) for row in rows]
    tables.totals(own)
    if own[0]["synthetic"]:
        print(SYNTHETIC)


def show_leaderboard(
    corpus: str,
    *,
    dataset: str | None = None,
    methods: Collection[str] = (),
    runs: Collection[str] | None = None,
    form: str = "table",
) -> None:
    from szcorpus.queries._leaderboard import leaderboard_table

    columns, rows = leaderboard_table(catalog_of(corpus), dataset, methods, runs)
    if form == "table":
        tables.leaderboard([dict(zip(columns, row, strict=True)) for row in rows])
    else:
        print_data(columns, rows, form)
