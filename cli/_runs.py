"""Commands for the runs that a corpus stores."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from szcorpus._errors import UsageError, counted
from szcorpus.cli import _score_tables as tables
from szcorpus.cli._options import (
    READING,
    RULES,
    CorpusPath,
    CorpusVersion,
    DisplayBand,
    DisplayNotch,
    Format,
    Methods,
    Overwrite,
    Replace,
    RunName,
    Strict,
    given,
    listed,
    with_flags,
)
from szcorpus.cli._output import SYNTHETIC, figure, print_data, print_table, say, tell

OnlyDataset = Annotated[str | None, Option(help="Only this dataset.")]


@with_flags(RULES, READING)
def add_run(
    corpus: CorpusPath,
    hypothesis: Annotated[
        str, Argument(metavar="HYP", help="Anything that `score` takes, or a folder of .npy files.")
    ],
    algorithm: Annotated[str, Option(help="The detector's name.")],
    dataset: Annotated[str, Option(help="The dataset that it ran on.")],
    split: Annotated[str | None, Option(help="Score only this split's test spans.")] = None,
    name: RunName = None,
    replace: Replace = False,
    card: Annotated[
        Path | None, Option(metavar="YAML", help="A submission file, for its model card.")
    ] = None,
    trained_on: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Its training datasets, or --split for that part alone."),
    ] = None,
    methods: Methods = None,
    strict: Strict = False,
    rate: Annotated[
        float | None, Option(metavar="HZ", help="Of arrays: their probabilities a second.")
    ] = None,
    **flags: Any,
) -> None:
    """Store a detector's output in the corpus, and score it."""
    from szcorpus.queries import add_run as add
    from szcorpus.queries._runs.trained_on import with_training_sets

    about = {"algorithm": algorithm, "dataset": dataset, "split": split, "name": name, "rate": rate}
    options = given(about | flags | {"methods": methods})
    if card:
        from szcorpus.challenge._runner.submission import read_submission

        options["card"] = read_submission(card, needs_image=False)
    if trained_on:
        options["card"] = with_training_sets(options.get("card", {}), listed(trained_on))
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


def leaderboard(
    corpus: CorpusVersion,
    dataset: OnlyDataset = None,
    methods: Annotated[
        list[str] | None, Option("--method", metavar="NAMES", help="Only these methods.")
    ] = None,
    ranking: Annotated[Literal["f1", "neureka"], Option(help="What to rank by.")] = "f1",
    form: Annotated[
        Literal["table", "csv", "json", "markdown", "latex"],
        Option("--format", help="How to print."),
    ] = "table",
    site: Annotated[Path | None, Option(metavar="DIR", help="Also write static pages.")] = None,
    private: Annotated[
        bool, Option("--private", help="Site: no EEG, no names, nothing per recording.")
    ] = False,
    plots: Annotated[
        int | None,
        Option(
            min=0,
            help="Site: EEG plots of each run's worst misses and false alarms. [default: 2]",
        ),
    ] = None,
    overwrite: Overwrite = False,
    against: Annotated[
        str | None, Option(metavar="RUN", help="Test each run's difference from this one.")
    ] = None,
    shown: Annotated[
        Literal["f1", "sensitivity", "precision", "fp_per_day"],
        Option("--figure", help="What the printed overview shows."),
    ] = "f1",
    band: DisplayBand = None,
    notch: DisplayNotch = None,
) -> None:
    """Rank the stored runs."""
    from szcorpus._corpus import Corpus, catalog_of
    from szcorpus.cli._leaderboard import print_leaderboard
    from szcorpus.queries._leaderboard.board import Board

    if not site and (private or overwrite or plots is not None):
        raise UsageError("--private, --plots and --overwrite are for a site; add --site DIR")
    if private and plots:
        raise UsageError("a --private site shows no EEG, so it has no --plots")
    if (band is not None or notch) and (not site or private or plots == 0):
        raise UsageError("--band and --notch are for the EEG plots of a --site")
    if shown != "f1" and (against is not None or form in ("csv", "json")):
        raise UsageError("--figure is for the overview, which --against, csv and json leave out")
    if site and against is not None:
        raise UsageError("--against is for the printed table; write the --site without it")
    opened = Corpus(corpus)
    board = Board(catalog_of(opened), dataset, listed(methods), ranking, against=against)
    if site:
        from szcorpus.challenge._display import display_filter
        from szcorpus.challenge._site import write_site

        options = given({"plots": plots, "display": display_filter(band, notch)})
        write_site(opened, board, site, private=private, overwrite=overwrite, **options)
        tell(f"Wrote {site / 'index.html'}")
    if form in ("csv", "json"):
        print_data(*board.table(), form)
    else:
        datasets = catalog_of(opened).dataset_rows()
        names = {row[key] for row in datasets for key in ("dataset", "kind")}
        print_leaderboard(board, names, form, shown)


def import_results(
    corpus: CorpusPath,
    folder: Annotated[Path, Argument(metavar="DIR", help="Holds <algorithm>/<dataset>.json.")],
    name: Annotated[str, Option(help="What to call this set of results.")] = "szcore",
) -> None:
    """Import published SzCORE results, to show beside the ranking."""
    from szcorpus.queries._leaderboard.published import import_results as store

    print(f"Imported {counted(store(corpus, folder, name), 'result')} as reference rows.")


def agreement(corpus: CorpusVersion, dataset: OnlyDataset = None, form: Format = "table") -> None:
    """Correlate the scoring methods over the stored runs."""
    from szcorpus._corpus import catalog_of
    from szcorpus.queries._leaderboard.board import agreement_table

    columns, rows = agreement_table(catalog_of(corpus), dataset)
    if form != "table":
        print_data(columns, rows, form)
        return
    headers = ["method", "with", "runs", "sensitivity", "specificity", "precision", "F1", "FP/day"]
    print_table(headers, ([figure(value) for value in row] for row in rows if row[0] < row[1]), 2)


def _tuned_settings(catalog: Any, run: str) -> str | None:
    import json

    from szcorpus.queries._scoring.stored import run_row
    from szcorpus.queries._traces.events import EventSettings

    parameters = json.loads(run_row(catalog, run)["parameters"])
    if not isinstance(parameters.get("tuning"), dict):
        return None
    parts = []
    for key in EventSettings._fields:
        values = (
            parameters[key].values() if isinstance(parameters[key], dict) else [parameters[key]]
        )
        least, most = min(values), max(values)
        parts.append(f"{key} {least:g}" + (f" to {most:g}" if most > least else ""))
    return f"Tuned on validation: {', '.join(parts)}. The table `tunings` has each fold's."


def show_run(corpus: str, run: str) -> None:
    from szcorpus._corpus import catalog_of
    from szcorpus.queries._connect import connect_for
    from szcorpus.queries._leaderboard.board import problems_of
    from szcorpus.queries._sql import as_dicts

    catalog = catalog_of(corpus)
    connection = connect_for(catalog, "leaderboard", [run])
    rows = as_dicts(connection.execute("from leaderboard"))
    say(f"Stored and scored {run}.")
    print()
    tables.totals(rows)
    if rows[0]["auroc"] is not None:
        say(tables.areas(rows[0]))
    if tuned := _tuned_settings(catalog, run):
        say(tuned)
    for mark in (
        problem.sentence for problem in problems_of(rows[0], catalog.manifest("scores", run))
    ):
        say(mark)
    if rows[0]["synthetic"]:
        print(SYNTHETIC)
