"""Commands that make, store and compare runs."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

import szcorpus as sz
from szcorpus._errors import SzcorpusError, UsageError, counted, warn
from szcorpus._options import Overwriting
from szcorpus._parameters import parameters_of
from szcorpus._text.decoding import as_list
from szcorpus.cli import _score_tables as tables
from szcorpus.cli._options import CorpusPath, CorpusVersion, Format, argument, option, with_flags
from szcorpus.cli._output import SYNTHETIC, figure, print_data, print_table, say, tell
from szcorpus.cli._progress import progress_bar
from szcorpus.plots._options import DisplayOptions
from szcorpus.queries._options import (
    HypothesisOptions,
    LeaderboardOptions,
    MethodChoice,
    PublishedOptions,
    RescoreOptions,
    RunNaming,
    RunOptions,
    Strictness,
)
from szcorpus.queries._rules import Rules
from szcorpus.runner._options import Launching, Limits, SubmissionOptions
from szcorpus.website._options import SiteOptions

SubmissionFile = Annotated[Path, argument("SUBMISSION", "The submission's YAML file.")]
_SCORING = (MethodChoice, Strictness, Rules)
_SITE = (SiteOptions, DisplayOptions, Overwriting)


@with_flags(RunOptions, RunNaming, HypothesisOptions, *_SCORING, required=["algorithm"])
def add_run(
    corpus: CorpusPath,
    hypothesis: Annotated[
        str, argument("HYP", "Anything that `score` takes, or a folder of .npy files.")
    ],
    card: Annotated[Path | None, option("YAML", "A submission file, for the model card.")] = None,
    trained_on: Annotated[
        list[str] | None,
        option("NAMES", "The datasets it was trained on, or the name of the split."),
    ] = None,
    **options: Any,
) -> None:
    """Store a detector's output in the corpus, and score it."""
    from szcorpus.queries._runs.trained_on import with_training_sets

    if card:
        from szcorpus.runner._submission import read_submission

        options["card"] = read_submission(card, needs_image=False)
    if trained_on:
        names = as_list(",".join(trained_on))
        options["card"] = with_training_sets(options.get("card", {}), names)
    show_runs(corpus, sz.add_run(corpus, hypothesis, **options))


@with_flags(RescoreOptions, Strictness, Rules)
def rescore(corpus: CorpusPath, **options: Any) -> None:
    """Score the stored runs again.

    Each run keeps the methods and rules that you do not give.
    """
    print(f"Rescored {counted(len(sz.rescore(corpus, **options)), 'run')}.")


@with_flags(LeaderboardOptions, *_SITE)
def leaderboard(
    corpus: CorpusVersion,
    form: Annotated[
        Literal["table", "csv", "json", "markdown", "latex"],
        Option("--format", help="How to print."),
    ] = "table",
    shown: Annotated[
        Literal["f1", "sensitivity", "precision", "fp_per_day"],
        Option("--figure", help="The figure that the printed overview shows."),
    ] = "f1",
    site: Annotated[Path | None, option("DIR", "Also write the site here.")] = None,
    **options: Any,
) -> None:
    """Rank the stored runs."""
    from szcorpus._corpus import Corpus, catalog_of
    from szcorpus.cli._leaderboard import print_breakdown, print_leaderboard
    from szcorpus.queries._leaderboard.board import Board, check_breakdown
    from szcorpus.queries._leaderboard.breakdown import Breakdown

    pages = {name: options.pop(name) for name in parameters_of(*_SITE) if name in options}
    _check_site(site, pages)
    if shown != "f1" and ("against" in options or form in ("csv", "json")):
        raise UsageError("--figure is for the overview, which --against, csv and json leave out")
    if site and "against" in options:
        raise UsageError("--against is for the printed table; write the --site without it")
    by = options.pop("by", None)
    over_seeds, role = options.get("over_seeds", False), options.get("role", "test")
    check_breakdown(by, options.get("ranking"), options.get("against"), over_seeds, role)
    if site and (over_seeds or role == "validation"):
        raise UsageError(
            "a --site shows each run's test, with the mean over seeds in its overview; write it "
            "without --over-seeds and --role"
        )
    if by is not None and (site or shown != "f1"):
        raise UsageError("--by prints its own table, and so takes no --site or --figure")
    opened = Corpus(corpus)
    board = Board(catalog_of(opened), **options)
    breakdown = None if by is None else Breakdown(catalog_of(opened), board.rows, by)
    if site:
        from szcorpus.plots._display import display_filter
        from szcorpus.website._site import write_site

        display = display_filter(pages.pop("band", None), pages.pop("notch", None))
        pages.setdefault("overwrite", False)
        with progress_bar("site") as progress:
            write_site(opened, board, site, display=display, progress=progress, **pages)
        tell(f"Wrote {site / 'index.html'}")
    if form in ("csv", "json"):
        table = breakdown.table() if breakdown else board.table(has_lists=form == "json")
        print_data(*table, form)
    elif breakdown:
        print_breakdown(board, breakdown, form)
    else:
        datasets = catalog_of(opened).dataset_rows()
        names = {row[key] for row in datasets for key in ("dataset", "kind")}
        print_leaderboard(board, names, form, shown)


def _check_site(site: Path | None, pages: dict[str, Any]) -> None:
    has_no_plots = not site or pages.get("private") or pages.get("plots") == 0
    if has_no_plots and pages.keys() & {"band", "notch"}:
        raise UsageError("--band and --notch are for the EEG plots of a --site")
    if pages and not site:
        raise UsageError("--private, --plots and --overwrite are for a site; add --site DIR")
    if pages.get("private") and pages.get("plots"):
        raise UsageError("a --private site shows no EEG, so it has no --plots")


@with_flags(PublishedOptions)
def import_results(
    corpus: CorpusPath,
    folder: Annotated[Path, argument("DIR", "A folder with <algorithm>/<dataset>.json files.")],
    **options: Any,
) -> None:
    """Import published SzCORE results, to show beside the ranking."""
    count = sz.import_results(corpus, folder, **options)
    print(f"Imported {counted(count, 'result')} as reference rows.")


def agreement(
    corpus: CorpusVersion,
    dataset: Annotated[str | None, Option(help="Use only this dataset's runs.")] = None,
    form: Format = "table",
) -> None:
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
    from szcorpus.queries._scoring.stored import run_row
    from szcorpus.queries._traces.events import EventSettings

    parameters = json.loads(run_row(catalog, run)["parameters"])
    if not isinstance(parameters.get("tuning"), dict):
        return None
    parts = []
    for key in EventSettings._fields:
        value = parameters[key]
        values = value.values() if isinstance(value, dict) else [value]
        least, most = min(values), max(values)
        parts.append(f"{key} {least:g}" + (f" to {most:g}" if most > least else ""))
    return f"Tuned on validation: {', '.join(parts)}. The table `tunings` has each fold's."


def show_runs(corpus: str, stored: str | list[str]) -> None:
    for number, run in enumerate([stored] if isinstance(stored, str) else stored):
        if number:
            print()
        show_run(corpus, run)


def show_run(corpus: str, run: str) -> None:
    from szcorpus._corpus import catalog_of
    from szcorpus.queries._connect import connect_for
    from szcorpus.queries._leaderboard.marks import problems_of
    from szcorpus.queries._sql import as_dicts

    catalog = catalog_of(corpus)
    connection = connect_for(catalog, "leaderboard", [run])
    rows = as_dicts(connection.execute("from leaderboard"))
    say(f"Stored and scored {run}.")
    print()
    tables.totals(rows)
    if rows[0]["auroc"] is not None:
        auroc, precision, area = (figure(rows[0][name]) for name in tables.AREAS)
        say(f"By second: AUROC {auroc}, average precision {precision}. Sensitivity area: {area}.")
    if tuned := _tuned_settings(catalog, run):
        say(tuned)
    for problem in problems_of(rows[0], catalog.manifest("scores", run)):
        say(problem.sentence)
    if rows[0]["synthetic"]:
        print(SYNTHETIC)


@with_flags(SubmissionOptions, RunNaming, Limits, MethodChoice, Rules, required=["dataset"])
def run(corpus: CorpusPath, submission: SubmissionFile, **options: Any) -> None:
    """Run a challenge submission, then store and score it."""
    with progress_bar("run") as progress:
        stored = sz.run_submission(corpus, submission, progress=progress, **options)
    show_run(corpus, stored)


@with_flags(Launching, Limits)
def check(
    submission: SubmissionFile,
    corpus: Annotated[
        str | None, Option(help="Use a recording of this corpus, and not a synthetic one.")
    ] = None,
    recording: Annotated[str | None, Option(help="The recording, such as siena/PN00-1.")] = None,
    **options: Any,
) -> None:
    """Try a submission on one recording, and say what is wrong."""
    from szcorpus.runner._check import check_submission

    card, attempt, faults = check_submission(submission, corpus, recording, **options)
    for key in ("short_title", "abstract", "datasets"):
        if key not in card:
            warn(f"{submission}: {key} is missing, so its model card will lack it")
    if attempt.status != "ok":
        for line in attempt.log.splitlines()[-20:]:
            tell(f"  | {line}")
        raise SzcorpusError(f"{attempt.recording_id}: {attempt.reason}")
    if wanted := attempt.output.unlike_szcore:
        warn(f"its TSV is readable here, but szcore-evaluation wants {wanted}")
    if faults:
        raise SzcorpusError(f"{attempt.recording_id}: its output would not be scored as intended")
    count = counted(len(attempt.output.events), "detection")
    say(f"{card['title']} works: {count} on {attempt.recording_id}, in {attempt.seconds:.1f} s.")
