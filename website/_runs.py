"""What the pages show of each ranking and each run, with its charts, tables and plots."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import SzcorpusError, without_warnings
from szcorpus._text.writing import Row, write_csv
from szcorpus.plots._display import DisplayFilter
from szcorpus.plots._eeg import Plotter, save
from szcorpus.queries._connect import connect_for
from szcorpus.queries._figures import ShownFigure, figures_of, has_f1
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._leaderboard.overview import grouped
from szcorpus.queries._rules import in_words
from szcorpus.queries._runs.from_probabilities import sweep
from szcorpus.queries._runs.rescore import stored_rules
from szcorpus.queries._scoring.score import score
from szcorpus.queries._sql import as_dicts, sql_text
from szcorpus.website import _charts as charts
from szcorpus.website._audience import Audience
from szcorpus.website._card import settings

_SUBJECTS = """
select run, subject, method, tp, fp, fn, sensitivity, precision, f1, fp_per_day, seizeit2,
    dense_rank() over (partition by run order by subject) as number
from subject_scores order by run, method, subject
"""
_EFFORT = """
select
    (select sum(seconds) from executions where run = $run) as executed_s,
    (select count(distinct (threshold, smoothing, merge_gap, min_length)) from tunings
        where run = $run) as settings_tried
"""
_FAILURES = """
select recording_id, coalesce(reason, 'it gives another duration') as reason
from executions semi join (from scores where not answered) using (run, recording_id)
where run = $run order by recording_id
"""


@dataclass
class Describer:
    corpus: Corpus
    board: Board
    scores: list[Row]
    audience: Audience
    site: Path
    plots: int
    display: DisplayFilter

    def rankings(self, always_on: list[Row]) -> list[Row]:
        """Write the charts of each ranking, and return what the index page needs."""
        by_run = {(row["run"], row["method"]): row for row in self.scores}
        references = {row["ranking"]: row for row in always_on}
        subjects = grouped(self._subject_rows, itemgetter("run", "method"))

        rankings = []
        for (key, stale), group in groupby(self.scores, itemgetter("ranking", "stale")):
            rows = list(group)
            names = Counter(row["algorithm"] for row in rows)
            other = "sample" if rows[0]["method"] == "event" else "event"
            for row in rows:
                row["label"] = row["algorithm"] if names[row["algorithm"]] == 1 else row["run"]
                row["other_f1"] = by_run.get((row["run"], other), {}).get("f1")
            base = f"rankings/{key}-stale" if stale else f"rankings/{key}"
            reference = None if stale else references[key]
            save(charts.ranking(rows, reference), self.site / f"{base}.svg")
            has_ranks = len(rows) > 1 and rows[0]["rank_best"] is not None
            if has_ranks:
                save(charts.ranks(rows), self.site / f"{base}-ranks.svg")
            charted = _charted(rows[0]["method"])
            if reference:
                of_runs = [subjects[row["run"], row["method"]] for row in rows]
                rates = [{row["subject"]: row[charted.column] for row in one} for one in of_runs]
                rates.append(self.board.always_on.by_subject(key, charted.column))
                table = [[rate.get(person["subject"]) for person in of_runs[0]] for rate in rates]
                shown = [row["subject"] for row in self._shown_subjects(of_runs[0])]
                labels = [*map(charts.ranked_label, rows), f"({reference['algorithm']})"]
                chart = charts.subjects_by_run(table, labels, shown, charted)
                save(chart, self.site / f"{base}-subjects.svg")
            marks: dict[str, list[str]] = {}
            for row in (row for row in rows if row["marks"]):
                marks.setdefault(" ".join(row["marks"]), []).append(row["label"])
            rules = "; ".join(in_words(json.loads(rows[0]["parameters"])))
            details = {"rows": rows, "base": base, "other": other, "rules": rules, "holders": marks}
            rankings.append(rows[0] | details | {"always_on": reference, "has_ranks": has_ranks})
        return rankings

    def run(self, run: Row, slug: str) -> Row:
        """Write a run's charts, tables and plots, and return what its page needs."""
        name = run["run"]
        base = f"runs/{slug}"
        scores = [row for row in self.scores if row["run"] == name]
        main = next((row for row in scores if row["method"] == "event"), scores[0])
        subjects = self._shown_subjects(self._subjects_by_run[name])
        write_csv(self.site / f"{base}-subjects.csv", subjects)
        by_method = grouped(subjects, itemgetter("method"))
        chart = charts.subjects(by_method[main["method"]], _charted(main["method"]))
        save(chart, self.site / f"{base}-subjects.svg")
        curve = self.audience.sees("curve", _curve(self.corpus, name, main))
        if curve:
            save(charts.det(curve, main), self.site / f"{base}-det.svg")
            write_csv(self.site / f"{base}-det.csv", curve)
        errors = self._ask("errors", sql_text("site/errors"), name)
        if errors:
            write_csv(self.site / f"{base}-errors.csv", errors)
        if errors and self.plots and not main["stale"]:
            plotter = Plotter(self.corpus, run["dataset"], name, self.display)
            _plot_worst(plotter, errors, self.plots, self.site, base)
        return {
            "name": name,
            "stored": run,
            "split_caveats": bool(self.board.scored[name]["caveats"]),
            **as_dicts(self.board.connection.execute(_EFFORT, {"run": name}))[0],
            "slug": slug,
            "base": base,
            "main": main,
            "scores": scores,
            "settings": settings(run, main["training_in_words"]),
            "subjects": by_method,
            "has_curve": bool(curve),
            "classes": _merged(self.audience.sees("classes", self._classes.get(name, []))),
            "latency": self._ask("latency", sql_text("site/latency"), name)[0]["quartiles"],
            "errors": errors,
            "failures": self._ask("failures", _FAILURES, name),
        }

    def _ask(self, kind: str, query: str, run: str) -> list[Row]:
        rows = as_dicts(self.board.connection.execute(query, {"run": run}))
        return self.audience.sees(kind, rows)

    @cached_property
    def _subject_rows(self) -> list[Row]:
        return as_dicts(self.board.connection.execute(_SUBJECTS))

    @cached_property
    def _subjects_by_run(self) -> dict[str, list[Row]]:
        return grouped(self._subject_rows, itemgetter("run"))

    @cached_property
    def _classes(self) -> dict[str, list[Row]]:
        """Each run's seizures by type and length. Only a site needs this query's tables."""
        query = sql_text("site/sensitivity")
        connection = connect_for(catalog_of(self.corpus), query, self.board.scored)
        return grouped(as_dicts(connection.execute(query)), itemgetter("run"))

    def _shown_subjects(self, rows: list[Row]) -> list[Row]:
        """Return one run's rows as shown. A subject whose name is hidden gets a number."""
        subjects = self.audience.sees("subjects", rows)
        for row in subjects:
            row["subject"] = row["subject"] or f"S{row['number']:03}"
            del row["run"], row["number"]
        return subjects


def _charted(method: str) -> ShownFigure:
    """Return the figure that the charts show for each subject. It must lie between 0 and 1."""
    return figures_of(method)["f1" if has_f1(method) else "sensitivity"]


def _merged(classes: list[Row]) -> list[Row]:
    """Add up the classes of the same name. A private site may show several types as one."""
    merged: dict[tuple[str, str], Row] = {}
    for row in classes:
        first = merged.setdefault((row["kind"], row["class"]), row)
        if first is not row:
            first["seizures"] += row["seizures"]
            first["found"] += row["found"]
    return list(merged.values())


def _curve(corpus: Corpus, run: str, main: Row) -> list[Row]:
    """Return the DET curve from the run's probabilities, or else from its confidences."""
    if main["stale"]:
        return []
    rules = vars(stored_rules(catalog_of(corpus), run)[1])
    attempts: tuple[Callable[[], Any], ...] = (
        lambda: sweep(corpus, run, methods=main["method"]),
        lambda: score(corpus, run, methods=main["method"], **rules).det(),
    )
    with without_warnings():  # they were given when it was scored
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
            figure.subplots_adjust(1.6 / width, 0.8 / height, 0.98, 1 - 0.35 / height)
            save(figure, site / error["plot"])
