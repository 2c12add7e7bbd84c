"""The leaderboard as static pages that load nothing from elsewhere."""

import json
import re
import warnings
from collections import Counter
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from szcorpus._corpus import Corpus
from szcorpus._errors import lasting, warn
from szcorpus._info import dataset_sizes
from szcorpus._manifest import digest
from szcorpus._own_folder import own_folder
from szcorpus._tabular import csv_text
from szcorpus.challenge._plot import save
from szcorpus.challenge._site import charts
from szcorpus.challenge._site.card import checklist, model_card
from szcorpus.challenge._site.runs import Row, describe_run, write_csv
from szcorpus.queries._leaderboard import Board, marks
from szcorpus.queries._sql import as_dicts, sql_files

MOST_ROWS = 1000
"""Of a list of errors or findings on a page; its CSV file has them all."""


def write_site(
    corpus: Corpus,
    board: Board,
    out: Path,
    *,
    private: bool = False,
    plots: int = 2,
    overwrite: bool = False,
) -> None:
    catalog = corpus._catalog
    pages = Environment(
        loader=PackageLoader(__name__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    pages.filters |= {"slug": slug, "number": _number, "lasting": lasting}
    ranked = {row["run"] for row in board.rows}
    runs = [
        run
        for run in as_dicts(board.connection.execute("from runs order by run"))
        if run["run"] in ranked
    ]
    used = {run["dataset"] for run in runs}
    datasets = [row for row in dataset_sizes(catalog) if row["dataset"] in used or not runs]
    pages.globals |= {"private": private, "datasets": datasets, "most_rows": MOST_ROWS}
    pages.globals["unlabelled"] = board.unlabelled
    pages.globals["synthetic"] = any(row["synthetic"] for row in datasets)
    with (
        own_folder(out, "site", catalog.files, overwrite=overwrite) as (site, _),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws an SVG's text

        def page(name: str, template: str, /, **values: Any) -> None:
            (site / name).write_bytes(pages.get_template(template).render(values).encode())

        for name in ("site.css", "site.js"):
            (site / name).write_bytes(files(__name__).joinpath("templates", name).read_bytes())
        (site / ".nojekyll").touch()
        (site / "leaderboard.csv").write_bytes(csv_text(*board.table()).encode())
        page("index.html", "index.html", board=board, rankings=_rankings(board, site))
        for algorithm in sorted({run["algorithm"] for run in runs}):
            own = [run for run in runs if run["algorithm"] == algorithm]
            shown = [
                describe_run(corpus, board, r, slug(r["run"]), site, private, plots) for r in own
            ]
            items = checklist(own, [row for run in shown for row in run["scores"]])
            card = max(map(model_card, own), key=len)
            page(
                f"algorithm-{slug(algorithm)}.html",
                "algorithm.html",
                name=algorithm,
                card=card,
                checklist=items,
                runs=shown,
            )
        for row in datasets:
            name, manifest = row["dataset"], catalog.manifest("datasets", row["dataset"])
            query = sql_files("reports")["site_findings"]
            findings = as_dicts(board.connection.execute(query, {"dataset": name}))
            kinds = Counter((finding["severity"], finding["code"]) for finding in findings)
            if findings and not private:
                write_csv(site / f"dataset-{slug(name)}-findings.csv", findings)
            shown_findings = [] if private else findings
            page(
                f"dataset-{slug(name)}.html",
                "dataset.html",
                row=row,
                manifest=manifest,
                kinds=kinds,
                findings=shown_findings,
            )
            if plots and not (private or row["synthetic"] or manifest["credit"]["shareable"]):
                warn(f"{out} shows EEG of {name}, whose terms may forbid that; see --private")


def slug(name: str) -> str:
    """A file name that any system can hold, and that no other name gives."""
    plain = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:60]
    return plain if plain == name else f"{plain}-{digest(name.encode())[:6]}"


def _number(value: float | None, digits: int = 3) -> str:
    return "–" if value is None else f"{value:,.{digits}f}"  # noqa: RUF001


def _rankings(board: Board, site: Path) -> list[Row]:
    by_run = {(row["run"], row["method"]): row for row in board.rows}
    rankings = []
    for (key, stale), group in groupby(board.rows, lambda row: (row["ranking"], row["stale"])):
        rows = list(group)
        names = Counter(row["algorithm"] for row in rows)
        other = "sample" if rows[0]["method"] == "event" else "event"
        for row in rows:
            row["label"] = row["algorithm"] if names[row["algorithm"]] == 1 else row["run"]
            row["marks"] = marks(row)
            row["other_f1"] = by_run.get((row["run"], other), {}).get("f1")
        chart = f"rankings/{key}{'-stale' * stale}.svg"
        save(charts.ranking(rows), site / chart)
        rules = ", ".join(f"{k} = {v}" for k, v in json.loads(rows[0]["parameters"]).items())
        rankings.append({**rows[0], "rows": rows, "chart": chart, "other": other, "rules": rules})
    return rankings
