"""The tables and notes of the printed leaderboard."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from szcorpus._errors import UsageError, first_few, shown_name
from szcorpus._text.writing import Row
from szcorpus.cli._listings import Listing, print_listings
from szcorpus.cli._output import SYNTHETIC, figure
from szcorpus.cli._score_tables import AREAS, rate
from szcorpus.queries._figures import SEIZEIT2, figures_of, has_f1, main_figure
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._leaderboard.breakdown import Breakdown
from szcorpus.queries._leaderboard.overview import overviews, ranked_apart
from szcorpus.queries._leaderboard.settings import differing_settings
from szcorpus.queries._leaderboard.uncertainty import Difference
from szcorpus.queries._runs.trained_on import NOT_STATED

_RATES = ("sensitivity", "precision", "fp_per_day")


def print_leaderboard(
    board: Board, datasets: set[str], form: str = "table", shown: str = "f1"
) -> None:
    """Print the overview of the figure `shown`, then a table for each method and scenario.

    Published rows are shown only for `datasets`.
    """
    marks: dict[str, int] = {}
    published = [row for row in board.published if row["dataset"] in datasets]
    listings = [
        *_overviews(board, published, shown, marks),
        *_rankings(board, marks),
        *_areas(board, marks),
        *_published(published, marks),
    ]
    if board.role == "validation":
        listings = [one._replace(title=f"On validation: {one.title}") for one in listings]
    print_listings(listings, _notes(board, marks), form)


def print_breakdown(board: Board, breakdown: Breakdown, form: str) -> None:
    """Print a table for each ranking, since only the runs of one ranking can be compared."""
    marks: dict[str, int] = {}
    name = breakdown.attribute
    listings = []
    for _, group in groupby(breakdown.rows, itemgetter("ranking", "stale")):
        rows = list(group)
        title = (
            f"{rows[0]['dataset']} by {name}: {rows[0]['method']} scoring, {rows[0]['scenario']}"
        )
        headers = ["run", name, "people", *_figures(rows[0], board)]
        cells = [
            [
                _marked(row["run"], row["marks"], marks),
                row["value"] or "(no value)",
                f"{row['subjects']:,}",
                *_figures(row, board).values(),
            ]
            for row in rows
        ]
        listings.append(Listing(_titled(title, rows), headers, cells, texts=2))
    print_listings(listings, _notes(board, marks, has_ranks=False), form)


def _overviews(
    board: Board, published: list[Row], shown: str, marks: dict[str, int]
) -> Iterator[Listing]:
    """Yield the overview tables of each placement's first scoring method."""
    if board.against is not None:
        return
    always_on = board.always_on.rows.values()
    tables = list(
        overviews(board.overview_rows, always_on, published, board.kinds, board.placements)
    )
    first_methods = {table.placement: table.method for table in reversed(tables)}
    for table in (table for table in tables if table.method == first_methods[table.placement]):
        if shown not in figures_of(table.method):
            raise UsageError(f"--figure is {shown}, which the method {table.method} does not have")
        chosen = figures_of(table.method)[shown]
        title = f"Overview, {table.title}: {table.method} {chosen.title}"
        headers = [column.title for column in table.columns]
        if all(column.synthetic for column in table.columns):
            title += " (synthetic data)"
            headers = [column.dataset for column in table.columns]
        cells = [
            [line.label, line.training]
            + [
                _marked(_with_spread(row, chosen.column), row["marks"], marks) if row else ""
                for row in line.cells
            ]
            for line in table.lines
        ]
        yield Listing(title, ["algorithm", "training data", *headers], cells, texts=2)


def _rankings(board: Board, marks: dict[str, int]) -> Iterator[Listing]:
    for (method, scenario), group in groupby(board.rows, itemgetter("method", "scenario")):
        rows = list(group)
        if board.against is None and board.role == "test":
            rows = _with_always_on(board, rows)
        title = _titled(f"{method} scoring, {scenario}", rows)
        cells = [_standing(row, rows, marks, board) for row in rows]
        headers = ["dataset", "rank", "algorithm", *_figures(rows[0], board), "ans."]
        if board.against is not None:
            headers = [*headers[:4], "difference", "95% CI", "p"]
        if board.over_seeds:
            headers.insert(3, "seeds")
        yield Listing(title, headers, cells, texts=3)


def _figures(row: Row, board: Board) -> dict[str, str]:
    """Return the cells of a row's figures, by their headers."""
    method = row["method"]
    main = main_figure(method)
    cells = {main.header: _with_spread(row, main.column)}
    if has_f1(method) and board.challenge:
        cells[board.challenge.title] = rate(row, board.challenge.column)
    elif has_f1(method):
        cells["95% CI"] = _interval(row)
    rates = (shown for shown in figures_of(method).values() if shown != main)
    return cells | {shown.header: _with_spread(row, shown.column) for shown in rates}


def _with_always_on(board: Board, rows: list[Row]) -> list[Row]:
    shown: list[Row] = []
    for (ranking, stale), ranked in groupby(rows, itemgetter("ranking", "stale")):
        shown += ranked
        if not stale:
            shown.append(board.always_on.rows[ranking])
    return shown


def _titled(title: str, rows: list[Row]) -> str:
    return f"{title} (synthetic data)" if all(row["synthetic"] for row in rows) else title


def _with_spread(row: Row, name: str) -> str:
    """Format a rate, with its standard deviation over seeds if it has one."""
    if row.get(f"{name}_seed_std") is None:
        return rate(row, name)
    return f"{rate(row, name)} ± {rate(row, name, '_seed_std')}"


def _difference(row: Row) -> list[str]:
    gap, low, high, p = (row[key] for key in Difference._fields)
    return [
        "-" if gap is None else f"{gap:+.3f}",
        "-" if low is None else f"{low:+.3f} to {high:+.3f}",
        "-" if p is None else f"{p:.2g}",
    ]


def _areas(board: Board, marks: dict[str, int]) -> Iterator[Listing]:
    runs = {row["run"]: row for row in board.rows if row["auroc"] is not None}
    if runs and board.against is None:
        rows = sorted(runs.values(), key=lambda row: (row["dataset"], -row["auroc"], row["run"]))
        is_mixed = not all(row["synthetic"] for row in rows)
        cells = [
            [shown_name(row["dataset"], is_mixed and row["synthetic"])]
            + [_marked(row["run"], row["marks"], marks)]
            + [figure(row[key]) for key in AREAS]
            for row in rows
        ]
        headers = ["dataset", "run", "AUROC", "av. prec.", "sens. area"]
        yield Listing(_titled("without a threshold", rows), headers, cells, texts=2)


def _published(rows: list[Row], marks: dict[str, int]) -> Iterator[Listing]:
    for method, group in groupby(rows, itemgetter("method")):
        title = f"{method} scoring, as published for the real datasets; for reference, not ranked"
        cells = [
            [row["dataset"], _marked(row["algorithm"], row["marks"], marks)]
            + [rate(row, key) for key in ("f1", *_RATES)]
            for row in group
        ]
        yield Listing(title, ["dataset", "algorithm", "F1", "sens.", "prec.", "FP/day"], cells, 2)


def _notes(board: Board, marks: dict[str, int], has_ranks: bool = True) -> Iterator[str]:
    if board.role == "validation":
        yield (
            "These figures are for choosing, and are no results. They are of each fold's "
            "validation, in all datasets of the split, with a person's counts summed over folds."
        )
    if has_ranks and any(row.get("seeds", 1) > 1 for row in board.overview_rows):
        yield "± is the standard deviation over seeds. Intervals and tests are over subjects."
    if not board.rows:
        yield (
            "No scored runs to show. `szcorpus add-run` and `szcorpus baseline` add some, and "
            "`szcorpus rescore --method` scores the stored ones with other methods."
        )
    if board.against is not None:
        yield (
            f"Differences are from the F1 of {board.against}, paired over subjects. Intervals "
            "and p-values come from one permutation test, corrected (Bonferroni) for the other "
            "runs of each table."
        )
    if any(row["method"] == SEIZEIT2.method for row in board.rows):
        yield f"The score of {SEIZEIT2.method} is {SEIZEIT2.definition}."
    if has_ranks and any(row["tied"] for row in board.rows):
        yield "= is tied with the leader: a paired test over subjects cannot tell them apart."
    yield from (f"[{number}] {mark}" for mark, number in marks.items())
    unstated = {row["algorithm"] for row in board.rows if row["trained_on_test"] == NOT_STATED}
    if unstated:
        names = first_few(sorted(unstated), 12)
        yield f"Training data not stated, so it may include the test: {names}."
    yield from board.unlabelled.values()
    synthetic = sorted({row["dataset"] for row in board.rows if row["synthetic"]})
    if synthetic and all(row["synthetic"] for row in board.rows):
        yield SYNTHETIC
    elif synthetic:
        yield f"Synthetic data: the figures on {', '.join(synthetic)} say nothing about real EEG."


def _marked(name: str, remarks: list[str], notes: dict[str, int]) -> str:
    signs = "".join(f"[{notes.setdefault(remark, len(notes) + 1)}]" for remark in remarks)
    return " ".join(f"{name} {signs}".split())


def _standing(row: Row, table: list[Row], notes: dict[str, int], board: Board) -> list[str]:
    rivals = [other for other in table if other["dataset"] == row["dataset"]]
    remarks = list(row["marks"])
    if row["synthetic"] and not all(other["synthetic"] for other in table):
        remarks.append("The dataset is synthetic.")
    remarks += ranked_apart(row, table)
    name = row["algorithm"] if row["run"] else f"({row['algorithm']})"
    trainings = [other["training_in_words"] for other in rivals if other["algorithm"] == name]
    alike = [other for other in rivals if other["algorithm"] == name]
    settings = differing_settings(alike) if len(trainings) > len(set(trainings)) else []
    if any(settings):
        name = ", ".join(filter(None, [name, settings[alike.index(row)]]))
        if len(set(trainings)) > 1:
            name += f", from {row['training_in_words']}"
    elif len(trainings) > len(set(trainings)) or (len(trainings) > 1 and not row["split"]):
        remarks = [" ".join([_which_runs(row), *remarks])]
    elif len(trainings) > 1:
        name += f", from {row['training_in_words']}"
    rank = figure(row["rank"]) + ("=" if row["tied"] else "")
    cells = [row["dataset"], rank, _marked(name, remarks, notes)]
    if board.over_seeds:
        cells.append(figure(row.get("seeds")))
    if board.against is not None:
        return [*cells, _with_spread(row, "f1"), *_difference(row)]
    return [
        *cells,
        *_figures(row, board).values(),
        f"{row['answered'] * 100 // row['recordings']}%",
    ]


def _which_runs(row: Row) -> str:
    runs = row.get("runs", [row["run"]])
    return f"The {'runs' if len(runs) > 1 else 'run'} {first_few(runs)}."


def _interval(row: Row) -> str:
    return "-" if row["f1_low"] is None else f"{row['f1_low']:.2f}-{row['f1_high']:.2f}"
