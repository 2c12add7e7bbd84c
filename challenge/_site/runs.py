"""What an algorithm's page shows of each of its runs."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from szcorpus._corpus import Corpus
from szcorpus._errors import SzcorpusError, SzcorpusWarning
from szcorpus._tabular import csv_text
from szcorpus.challenge._plot import Plotter, save
from szcorpus.challenge._site import charts
from szcorpus.challenge._site.card import settings
from szcorpus.challenge._sweep import sweep
from szcorpus.queries._leaderboard import Board
from szcorpus.queries._runs import stored_rules
from szcorpus.queries._score import score
from szcorpus.queries._sql import as_dicts, sql_files

Row = dict[str, Any]

_SUBJECTS = """
select subject, method, tp, fp, fn, sensitivity, precision, f1, fp_per_day
from subject_scores where run = $run order by method, subject
"""
_FAILURES = """
select recording_id, coalesce(reason, 'it gives another duration') as reason
from executions semi join (from scores where not answered) using (run, recording_id)
where run = $run order by recording_id
"""


def describe_run(
    corpus: Corpus, board: Board, run: Row, slug: str, site: Path, private: bool, plots: int
) -> Row:
    """Writes the run's charts, tables and plots below `site`, and returns what the page needs."""

    def ask(query: str) -> list[Row]:
        return as_dicts(board.connection.execute(query, {"run": run["run"]}))

    reports, base = sql_files("reports"), f"runs/{slug}"
    scores = [row for row in board.rows if row["run"] == run["run"]]
    main = next((row for row in scores if row["method"] == "event"), scores[0])
    subjects = ask(_SUBJECTS)
    if private:  # a clinic's folders may be named after people
        numbers = {name: n for n, name in enumerate(sorted({r["subject"] for r in subjects}), 1)}
        subjects = [row | {"subject": f"S{numbers[row['subject']]:03}"} for row in subjects]
    write_csv(site / f"{base}-subjects.csv", subjects)
    subjects = [row for row in subjects if row["method"] == main["method"]]
    save(charts.subjects(subjects), site / f"{base}-subjects.svg")
    curve = _curve(corpus, run["run"], main)
    if curve:
        save(charts.det(curve, main), site / f"{base}-det.svg")
        write_csv(site / f"{base}-det.csv", curve)
    errors = [] if private else ask(reports["site_errors"])
    if errors:
        write_csv(site / f"{base}-errors.csv", errors)
    if errors and plots and not main["stale"]:
        _plot_worst(Plotter(corpus, run["dataset"], run["run"]), errors, plots, site, base)
    return {
        "name": run["run"],
        "slug": slug,
        "base": base,
        "main": main,
        "scores": scores,
        "marks": main["marks"],
        "settings": settings(run),
        "subjects": subjects,
        "has_curve": bool(curve),
        "classes": ask(reports["site_sensitivity"]),
        "latency": ask(reports["site_latency"])[0]["quartiles"],
        "errors": errors,
        "failures": [] if private else ask(_FAILURES),
    }


def write_csv(path: Path, rows: list[Row]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(csv_text(list(rows[0]), (list(row.values()) for row in rows)).encode())


def _curve(corpus: Corpus, run: str, main: Row) -> list[Row]:
    """From the probabilities if the run has them, else from its confidences, else none."""
    if main["stale"]:
        return []
    rules = vars(stored_rules(corpus._catalog, run)[1])
    attempts: tuple[Callable[[], Any], ...] = (
        lambda: sweep(corpus, run, methods=main["method"]),
        lambda: score(corpus, run, methods=main["method"], **rules).det(),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SzcorpusWarning)  # they were given when it was scored
        for attempt in attempts:
            try:
                rows: list[Row] = attempt().to_dicts()
            except SzcorpusError:
                continue
            return rows if len(rows) > 1 else []
    return []


def _plot_worst(plotter: Plotter, errors: list[Row], most: int, site: Path, base: str) -> None:
    for kind in ("missed seizure", "false alarm"):
        for number, error in enumerate([e for e in errors if e["error"] == kind][:most], 1):
            error["plot"] = f"{base}-{kind.replace(' ', '-')}-{number}.png"
            start = max(0, error["onset_s"] - 5) // 1
            figure = plotter.page(error["recording_id"], start, 30)
            # Fixed margins, as working them out costs more than drawing the page.
            width, height = figure.get_size_inches()
            figure.set_layout_engine(None)
            figure.subplots_adjust(1.3 / width, 0.8 / height, 0.98, 1 - 0.35 / height)
            save(figure, site / error["plot"])
