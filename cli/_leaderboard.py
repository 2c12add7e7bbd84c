"""The leaderboard in a terminal."""

from collections import Counter
from itertools import groupby
from typing import Any

from szcorpus._errors import first_few
from szcorpus._text.writing import Row
from szcorpus.cli._output import SYNTHETIC, figure, print_table, say
from szcorpus.cli._score_tables import rate
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._runs.trained_on import NOT_STATED

_RATES = ("sensitivity", "precision", "fp_per_day")


def print_leaderboard(board: Board, datasets: set[str]) -> None:
    """A table for each method and scenario. Published rows are shown for `datasets` alone."""
    if not board.rows:
        say(
            "No scored runs to show. `szcorpus add-run` and `szcorpus baseline` add some, and "
            "`szcorpus rescore --method` scores those that there are by other methods."
        )
        print()
    notes: dict[str, int] = {}
    for (method, scenario), group in groupby(
        board.rows, lambda row: (row["method"], row["scenario"])
    ):
        rows = list(group)
        title = f"{method} scoring, {scenario}"
        print(f"{title} (synthetic data)" if all(row["synthetic"] for row in rows) else title)
        second = "Neureka" if board.by_neureka else "95% CI"
        print_table(
            ["dataset", "rank", "algorithm", "F1", second, "sens.", "prec.", "FP/day", "ans."],
            [_standing(row, rows, notes, board.by_neureka) for row in rows],
            texts=3,
        )
        print()
    shown = [row for row in board.published if row["dataset"] in datasets]
    for method, group in groupby(shown, lambda row: row["method"]):
        print(f"{method} scoring, as published for the real datasets; for reference, not ranked")
        cells = (
            [r["dataset"], _marked(r, r["marks"], notes), *(rate(r, k) for k in ("f1", *_RATES))]
            for r in group
        )
        print_table(["dataset", "algorithm", "F1", "sens.", "prec.", "FP/day"], cells, texts=2)
        print()
    if any(row["tied"] for row in board.rows):
        say("= is tied with the leader: a paired test over subjects cannot tell them apart.")
    for note, mark in notes.items():
        say(f"[{mark}] {note}")
    unstated = {row["algorithm"] for row in board.rows if row["trained_on_test"] == NOT_STATED}
    if unstated:
        names = first_few(sorted(unstated), 12)
        say(f"Training data not stated, so it may include the test: {names}.")
    for note in board.unlabelled.values():
        say(note)
    if any(row["synthetic"] for row in board.rows):
        print(SYNTHETIC)


def _marked(row: Row, remarks: list[str], notes: dict[str, int]) -> str:
    signs = "".join(f"[{notes.setdefault(remark, len(notes) + 1)}]" for remark in remarks)
    return " ".join(f"{row['algorithm']} {signs}".split())


def _standing(row: Row, table: list[Row], notes: dict[str, int], by_neureka: bool) -> list[Any]:
    rivals = [other for other in table if other["dataset"] == row["dataset"]]
    remarks = list(row["marks"])
    if row["synthetic"] and not all(other["synthetic"] for other in table):
        remarks.append("The dataset is synthetic.")
    if not row["stale"] and len({other["ranking"] for other in rivals if not other["stale"]}) > 1:
        spans = f"the tests of {row['split']}" if row["split"] else "all recordings"
        rules = ""
        if len({other["parameters"] for other in rivals}) > 1:
            rules = f", with {row['parameters'].replace(',', ', ')}"
        remarks.append(f"Ranked apart: scored on {spans}{rules}.")
    if Counter(other["algorithm"] for other in rivals)[row["algorithm"]] > 1:
        remarks = [" ".join([f"The run {row['run']}.", *remarks])]
    interval = "-" if row["f1_low"] is None else f"{row['f1_low']:.2f}-{row['f1_high']:.2f}"
    return [
        row["dataset"],
        figure(row["rank"]) + ("=" if row["tied"] else ""),
        _marked(row, remarks, notes),
        rate(row, "f1"),
        figure(row["neureka"], 2) if by_neureka else interval,
        *(rate(row, name) for name in _RATES),
        f"{row['answered'] * 100 // row['recordings']}%",
    ]
