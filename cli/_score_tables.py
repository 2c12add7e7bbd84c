"""Scores as tables for 80 columns."""

from collections.abc import Sequence
from itertools import groupby

from szcorpus._errors import counted
from szcorpus._text.writing import Row
from szcorpus.cli._output import amount, figure, print_table, say
from szcorpus.queries._figures import CHALLENGE_SCORES, SEIZEIT2, figures_of, has_f1

RATES = {"sensitivity": "sensitivity", "precision": "precision", "f1": "F1", "fp_per_day": "FP/day"}
COUNTS = ("tp", "fp", "fn")
AREAS = ("auroc", "average_precision", "sensitivity_area")
_OTHERS = ("specificity", "accuracy", "NPV", "MCC", "kappa")
_SUMMARIES = (
    ("atwv", "ATWV", 4),
    *((score.column, f"{score.title} score", 2) for score in CHALLENGE_SCORES.values()),
    ("f1_de", "F1_DE", 3),
)
"""Each one's column, title and decimals."""


def rate(row: Row, name: str, suffix: str = "") -> str:
    digits = 2 if name in CHALLENGE_SCORES else 3
    if name == "fp_per_day":
        digits = 2 if (row[name] or 0) < 1000 else 0
    return figure(row[name + suffix], digits)


def _rates_of(method: str) -> dict[str, str]:
    """Return the header of each rate that the method has, by its column."""
    figures = figures_of(method)
    return {figures[key].column: figures[key].header for key in RATES if key in figures}


def _headers(method: str) -> list[str]:
    return ["TP", "FP", "FN", *_rates_of(method).values()]


def _figures(row: Row) -> list[str]:
    rates = (rate(row, name) for name in _rates_of(row["method"]))
    return [*(amount(row[name]) for name in COUNTS), *rates]


def totals(rows: Sequence[Row], group: str = "subject") -> None:
    def spread(row: Row, name: str) -> str:
        if row[f"{name}_std"] is None:
            return rate(row, name)
        return f"{rate(row, name)} ± {rate(row, name, '_std')}"

    rates = ([row["method"], *(spread(row, name) for name in RATES)] for row in rows)
    print_table(["method", *RATES.values()], rates)
    print()
    events = (
        [row["method"], *(amount(row[k]) for k in (*COUNTS, "tn")), figure(row["latency_s"], 1)]
        for row in rows
    )
    print_table(["method", "TP", "FP", "FN", "TN", "latency (s)"], events)
    if any(row["method"] not in ("event", "sample", "atwv", SEIZEIT2.method) for row in rows):
        print()
        two_sided = [row for row in rows if row["tn"] is not None]
        columns = [title.lower() for title in _OTHERS]
        cells = ([row["method"], *(figure(row[k], 4) for k in columns)] for row in two_sided)
        print_table(["method", *_OTHERS], cells)
    print()
    for name, title, digits in _SUMMARIES:
        if values := [row[name] for row in rows if row[name] is not None]:
            print(f"{title}: {figure(values[0], digits)}")
    first = rows[0]
    say(
        f"{counted(first['subjects'], group)}, {counted(first['recordings'], 'recording')} "
        f"({first['answered']:,} answered), {first['duration_s'] / 3600:,.1f} h."
    )
    for row in (row for row in rows if not row["pooled"]):
        rates_had = [key for key in list(RATES)[:3] if key in _rates_of(row["method"])]
        counts = ", ".join(f"{row[f'{k}_subjects']:,} for {RATES[k]}" for k in rates_had)
        say(f"{row['method']}: mean ± SD over {group}s ({counts}).")
    if pooled := [row["method"] for row in rows if row["pooled"]]:
        say(f"{', '.join(pooled)}: counts pooled over all recordings.")
    for method in (row["method"] for row in rows if not has_f1(row["method"])):
        say(f"{method}: FP and FP/day count epochs of 2 s, while TP and FN count seizures.")


def breakdown(rows: Sequence[Row]) -> None:
    """Print a table for each method. A part that all BIDS names share is left out, to fit."""
    key = next(iter(rows[0]))
    for number, method in enumerate(dict.fromkeys(row["method"] for row in rows)):
        of_method = [row for row in rows if row["method"] == method]
        if number:
            print()
        print(f"{method} scoring")
        cells = ([row[key].replace("_task-szMonitoring", ""), *_figures(row)] for row in of_method)
        print_table([key, *_headers(method)], cells)


def curve(rows: Sequence[Row]) -> None:
    """Print one table for the methods that have the same rates."""
    tables: dict[tuple[str, ...], list[list[str]]] = {}
    for row in rows:
        cells = [row["method"], figure(row["threshold"], 4), *_figures(row)]
        tables.setdefault(tuple(_headers(row["method"])), []).append(cells)
    for number, headers in enumerate(tables or [tuple(_headers("event"))]):
        if number:
            print()
        print_table(["method", "threshold", *headers], tables.get(headers, []))


def verdicts(rows: Sequence[Row]) -> None:
    line = "  {:8}{:11}{:8}{:>12}{:>12}{:>13}".format
    print(line("method", "side", "verdict", "onset (s)", "stop (s)", "latency (s)"))
    for recording, events in groupby(rows, lambda row: row["recording"]):
        say(recording)
        for row in events:
            times = (row["onset_s"], row["onset_s"] + row["duration_s"], row["latency_s"])
            print(line(row["method"], row["side"], row["verdict"], *map(amount, times)))
