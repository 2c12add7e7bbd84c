"""What the pages show of each ranking and each run, with its charts, tables and plots."""

import json
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from operator import itemgetter

from szcorpus._errors import without_warnings
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import compact_json
from szcorpus._system.progress import Progress, counted_as
from szcorpus._text.writing import Row
from szcorpus.queries._figures import ShownFigure, figures_of, has_f1
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._leaderboard.curves import Curves
from szcorpus.queries._leaderboard.overview import grouped
from szcorpus.queries._rules import Rules, in_words
from szcorpus.website import _charts as charts
from szcorpus.website._audience import Audience
from szcorpus.website._card import settings
from szcorpus.website._folder import SiteFolder, key_of
from szcorpus.website._pictures import Pictures
from szcorpus.website._run_rows import RunRows

CURVES_AT_ONCE = 100


@dataclass
class Describer:
    catalog: Catalog
    board: Board
    scores: list[Row]
    audience: Audience
    folder: SiteFolder
    pictures: Pictures
    rows: RunRows

    def rankings(self, always_on: list[Row]) -> list[Row]:
        """Write the charts of each ranking, and return what the index page needs."""
        by_run = {(row["run"], row["method"]): row for row in self.scores}
        references = {row["ranking"]: row for row in always_on}
        subjects = {
            run: grouped(rows, itemgetter("method")) for run, rows in self._subjects.items()
        }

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
            self.folder.write(f"{base}.svg", charts.ranking(rows, reference))
            has_ranks = len(rows) > 1 and rows[0]["rank_best"] is not None
            if has_ranks:
                self.folder.write(f"{base}-ranks.svg", charts.ranks(rows))
            charted = _charted(rows[0]["method"])
            if reference:
                of_runs = [subjects[row["run"]][row["method"]] for row in rows]
                rates = [{row["subject"]: row[charted.column] for row in one} for one in of_runs]
                rates.append(self.board.always_on.by_subject(key, charted.column))
                table = [[rate.get(person["subject"]) for person in of_runs[0]] for rate in rates]
                shown = [row["subject"] for row in self._shown_subjects(of_runs[0])]
                labels = [*map(charts.ranked_label, rows), f"({reference['algorithm']})"]
                chart = charts.subjects_by_run(table, labels, shown, charted)
                self.folder.write(f"{base}-subjects.svg", chart)
            marks: dict[str, list[str]] = {}
            for row in (row for row in rows if row["marks"]):
                marks.setdefault(" ".join(row["marks"]), []).append(row["label"])
            rules = "; ".join(in_words(json.loads(rows[0]["parameters"])))
            details = {"rows": rows, "base": base, "other": other, "rules": rules, "holders": marks}
            rankings.append(rows[0] | details | {"always_on": reference, "has_ranks": has_ranks})
        return rankings

    def curves(self, slugs: dict[str, str], progress: Progress) -> None:
        """Write the DET curve of each run that has one, unless the earlier site has it."""
        scored = self.board.scored
        keys = {}
        for name, slug in slugs.items():
            main = self._main(name)
            # The scores' inputs are the fingerprints of the run, its dataset and its split.
            key = key_of(main["method"], scored[name])
            if not (main["stale"] or self.folder.reuse(key, _curve_paths(slug))):
                keys[name] = key

        def scoring_of(run: Row) -> tuple[str, str | None, str, str]:
            rules = compact_json(scored[run["run"]]["parameters"])
            return run["dataset"], run["split"], self._main(run["run"])["method"], rules

        done = 0
        missing = [run for run in self.board.runs if run["run"] in keys]
        progress = counted_as(progress, len(missing), "curves")
        with without_warnings():  # they were given when it was scored
            for (dataset, split, method, rules), runs in grouped(missing, scoring_of).items():
                changed = Rules().changed(json.loads(rules))
                curves = Curves(self.catalog, dataset, split, method, changed)
                for start in range(0, len(runs), CURVES_AT_ONCE):
                    progress(done, len(missing))
                    batch = runs[start : start + CURVES_AT_ONCE]
                    found = curves.of(batch)
                    for name in (run["run"] for run in batch):
                        self._write_curve(name, slugs[name], found.get(name, []), keys[name])
                    done += len(batch)

    def _write_curve(self, name: str, slug: str, rows: list[Row], key: str) -> None:
        table, chart = _curve_paths(slug)
        if curve := self.audience.sees("curve", rows):
            self.folder.write_csv(table, curve)
            self.folder.write(chart, charts.det(curve, self._main(name)))
        self.folder.note(key, [table, chart] if curve else [])

    def run(self, run: Row, slug: str) -> Row:
        """Write a run's charts, tables and plots, and return what its page needs."""
        name = run["run"]
        base = f"runs/{slug}"
        main = self._main(name)
        subjects = self._shown_subjects(self._subjects[name])
        self.folder.write_csv(f"{base}-subjects.csv", subjects)
        by_method = grouped(subjects, itemgetter("method"))
        chart = charts.subjects(by_method[main["method"]], _charted(main["method"]))
        self.folder.write(f"{base}-subjects.svg", chart)
        errors = self._seen("errors", name)
        if errors:
            self.folder.write_csv(f"{base}-errors.csv", errors)
        if errors and not main["stale"]:
            self.pictures.add(run, errors, base)
        latency = self._seen("latency", name)
        return {
            "name": name,
            "stored": run,
            "split_caveats": bool(self.board.scored[name]["caveats"]),
            **self.rows.of("effort", name)[0],
            "slug": slug,
            "base": base,
            "main": main,
            "scores": self._scores_by_run[name],
            "settings": settings(run, main["training_in_words"]),
            "subjects": by_method,
            "has_curve": self.folder.has(_curve_paths(slug)[0]),
            "classes": _merged(self._seen("classes", name)),
            "latency": latency[0]["quartiles"] if latency else None,
            "errors": errors,
            "failures": self._seen("failures", name),
        }

    def _main(self, run: str) -> Row:
        scores = self._scores_by_run[run]
        return next((row for row in scores if row["method"] == "event"), scores[0])

    def _seen(self, kind: str, run: str) -> list[Row]:
        return self.audience.sees(kind, self.rows.of(kind, run))

    @cached_property
    def _scores_by_run(self) -> dict[str, list[Row]]:
        return grouped(self.scores, itemgetter("run"))

    @cached_property
    def _subjects(self) -> dict[str, list[Row]]:
        return {run: self.rows.of("subjects", run) for run in self._scores_by_run}

    def _shown_subjects(self, rows: list[Row]) -> list[Row]:
        """Return one run's rows as shown. A subject whose name is hidden gets a number."""
        subjects = self.audience.sees("subjects", rows)
        for row in subjects:
            row["subject"] = row["subject"] or f"S{row['number']:03}"
            del row["number"]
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


def _curve_paths(slug: str) -> tuple[str, str]:
    return f"runs/{slug}-det.csv", f"runs/{slug}-det.svg"
