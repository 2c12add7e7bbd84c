"""The leaderboard as static pages that load nothing from elsewhere."""

import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import duration_text, first_few, warn
from szcorpus._replacing.output_folder import output_draft
from szcorpus._store.catalog import Catalog
from szcorpus._store.faults import percent
from szcorpus._store.manifest import digest
from szcorpus._store.pseudonyms import PSEUDONYMS
from szcorpus._store.read_tables import read_rows
from szcorpus._store.schema import CORRECTIONS
from szcorpus._store.sizes import dataset_sizes
from szcorpus._store.traits import SCALP, traits_of
from szcorpus._store.versions import commit_of
from szcorpus._system.progress import Progress, counted_as, no_progress
from szcorpus._text.writing import Row, csv_text
from szcorpus.plots._display import UNFILTERED, DisplayFilter
from szcorpus.queries._figures import FIGURES, SEIZEIT2, figures_of, has_f1
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._leaderboard.overview import overviews
from szcorpus.queries._sql import as_dicts, sql_text
from szcorpus.website._audience import Audience
from szcorpus.website._card import card_tables, model_card, own_checks, submission_of
from szcorpus.website._checklist import LABEL_SETS, checklist
from szcorpus.website._dataset import description, quality, rows_in_words
from szcorpus.website._folder import SiteFolder
from szcorpus.website._options import SiteOptions
from szcorpus.website._pictures import Pictures
from szcorpus.website._run_rows import RunRows
from szcorpus.website._runs import Describer

MOST_ROWS = 1000
"""The most errors or findings that a page lists. Its CSV file has them all."""

_PAGES = r"(algorithm|dataset)-[^/]*\.(html|csv)|runs/[^/]*\.(csv|png|svg)|rankings/[^/]*\.svg"
_TEMPLATES = files("szcorpus.website") / "templates"
_CREDIT = ("title", "license", "citation", "doi", "shareable")


def write_site(
    corpus: Corpus,
    board: Board,
    out: Path,
    *,
    private: bool = SiteOptions.private,
    plots: int = SiteOptions.plots,
    overwrite: bool | None = None,
    display: DisplayFilter = UNFILTERED,
    progress: Progress = no_progress,
) -> None:
    catalog = catalog_of(corpus)
    audience = Audience(private)
    scores = audience.sees("scores", board.rows)
    always_on = audience.sees("scores", board.always_on.rows.values())
    overview_rows = audience.sees("scores", board.overview_rows)
    runs = audience.sees("runs", board.runs)
    used = {run["dataset"] for run in runs}
    datasets = [row for row in _datasets(catalog) if row["dataset"] in used or not runs]
    if not private:
        _warn_of_names(out, datasets, plots)
    datasets = audience.sees("datasets", datasets)
    pages = Environment(
        loader=PackageLoader("szcorpus.website"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        auto_reload=False,
        optimized=False,  # optimizing these templates takes longer than it saves
    )
    pages.filters |= {"slug": slug, "anchor": _anchor, "number": _number, "lasting": duration_text}
    pages.filters["percent"] = percent
    pages.globals |= {"private": private, "datasets": datasets, "most_rows": MOST_ROWS}
    pages.globals |= {"unlabelled": board.unlabelled, "figures": FIGURES, "label_sets": LABEL_SETS}
    pages.globals |= {"figures_of": figures_of, "has_f1": has_f1, "seizeit2": SEIZEIT2}
    pages.globals["commit"] = commit_of(catalog.files, _folders_shown(catalog, runs, datasets))
    pattern = _PAGES if private else None
    draft = output_draft(out, "site", catalog.files, overwrite=overwrite, revealing=pattern)
    with (
        draft as (site, earlier),
        ThreadPoolExecutor(1) as pool,
        closing(RunRows(catalog, board, pool)) as run_rows,
    ):
        for template in pages.list_templates(["html"]):
            pages.get_template(template)  # compiled now, while the runs' queries are answered
        folder = SiteFolder(site, earlier, private)

        def page(name: str, template: str, about: list[Row], /, **values: Any) -> None:
            """Write a page. The rows that it is `about` say whether its data is synthetic."""
            values["synthetic"] = {row["synthetic"] for row in about}
            folder.write(name, pages.get_template(template).render(values).encode())

        for name in ("site.css", "site.js"):
            folder.write(name, _TEMPLATES.joinpath(name).read_bytes())
        folder.write(".nojekyll", b"")
        cells = ([row[name] for name in board.columns] for row in [*scores, *board.published])
        folder.write("leaderboard.csv", csv_text(board.columns, cells).encode())
        submissions = _submissions(runs)
        pictures = Pictures(corpus, folder, plots, display, pool)
        describer = Describer(catalog, board, scores, audience, folder, pictures, run_rows)
        slugs = {run["run"]: slug(run["run"]) for run in runs}
        describer.curves(slugs, progress)
        page(
            "index.html",
            "index.html",
            datasets,
            challenge=board.challenge,
            published=board.published,
            overviews=list(
                overviews(overview_rows, always_on, board.published, board.kinds, board.placements)
            ),
            rankings=describer.rankings(always_on),
            page_of={run["run"]: name for name in submissions for run in submissions[name]},
        )
        run_progress = counted_as(progress, len(runs), "runs")
        done = 0
        for name, its_runs in submissions.items():
            shown = []
            for run in its_runs:
                run_progress(done, len(runs))
                shown.append(describer.run(run, slugs[run["run"]]))
                done += 1
            page_scores = [row for run in shown for row in run["scores"]]
            page(
                name,
                "algorithm.html",
                page_scores,
                name=its_runs[0]["algorithm"],
                card=model_card(its_runs, page_scores),
                card_tables=card_tables(page_scores),
                checklist=checklist(shown, datasets),
                own_checks=own_checks(its_runs, page_scores, board.scored),
                runs=shown,
            )
        for row in datasets:
            base = f"dataset-{slug(row['dataset'])}"
            manifest = catalog.manifest("datasets", row["dataset"])
            kinds, findings = _findings(board, row["dataset"], audience)
            if PSEUDONYMS in manifest:  # a message may quote a date
                findings = []
            if findings:
                folder.write_csv(f"{base}-findings.csv", findings)
            corrections = audience.sees("corrections", _corrections(catalog, row["dataset"]))
            if corrections:
                folder.write_csv(f"{base}-corrections.csv", corrections)
            tables = {"kinds": kinds, "findings": findings, "corrections": corrections}
            page(
                f"{base}.html",
                "dataset.html",
                [row],
                row=row,
                description=description(manifest, audience),
                quality=quality(catalog, row["dataset"], audience),
                **tables,
            )
        pictures.finish()
        folder.write_keys()


def _datasets(catalog: Catalog) -> list[Row]:
    rows = dataset_sizes(catalog)
    for row in rows:
        manifest = catalog.manifest("datasets", row["dataset"])
        row["kind"] = manifest["kind"]
        row["has_pseudonyms"] = PSEUDONYMS in manifest
        row["changes_labels"] = manifest.get("amended", {}).get("changes_labels", False)
        traits = traits_of(manifest)
        row |= {"is_public": traits.is_public, "has_published_labels": traits.has_published_labels}
        row["placement"] = None if traits.placement == SCALP else traits.placement
        row["stored_rows"] = rows_in_words(traits)
        row |= {key: manifest["parameters"][key] for key in ("rate", "labels")}
        row |= {key: manifest["credit"][key] for key in _CREDIT}
    return rows


def _corrections(catalog: Catalog, dataset: str) -> list[Row]:
    rows = read_rows(catalog, CORRECTIONS, dataset)
    return [{key: row[key] for key in row if key != "source_labels"} for row in rows]


def _folders_shown(catalog: Catalog, runs: list[Row], datasets: list[Row]) -> list[str]:
    folders = [f"datasets/{row['dataset']}" for row in datasets]
    folders += (f"{area}/{run['run']}" for run in runs for area in ("runs", "scores"))
    return [*folders, *(f"published/{name}" for name in catalog.names("published"))]


def _warn_of_names(out: Path, datasets: list[Row], plots: int) -> None:
    restricted = [row for row in datasets if not (row["synthetic"] or row["shareable"])]
    if restricted:
        shown = "the names of people, folders and files"
        if all(row["has_pseudonyms"] for row in restricted):
            shown = "the pseudonyms and the texts of corrections"
        shown += ", and EEG," if plots else ""
        names = first_few([row["dataset"] for row in restricted])
        warn(f"{out} shows {shown} of {names}, which may be private; see --private")


def _findings(board: Board, dataset: str, audience: Audience) -> tuple[list[Row], list[Row]]:
    """Return the count of each kind of finding, and the findings themselves."""
    query = sql_text("site/findings")
    findings = as_dicts(board.connection.execute(query, {"dataset": dataset}))
    counts = Counter((finding["severity"], finding["code"]) for finding in findings)
    kinds = ({"severity": key[0], "code": key[1], "count": n} for key, n in counts.items())
    return audience.sees("finding kinds", kinds), audience.sees("findings", findings)


def _submissions(runs: list[Row]) -> dict[str, list[Row]]:
    """Group the runs by the file name of their page. Each different card gets its own page."""
    cards: dict[str, set[str]] = {}
    for run in runs:
        cards.setdefault(run["algorithm"], set()).add(submission_of(run))
    pages: dict[str, list[Row]] = {}
    for run in runs:
        name = slug(run["algorithm"])
        if len(cards[run["algorithm"]] - {""}) > 1:
            name += f".{digest(submission_of(run).encode())[:6]}"
        pages.setdefault(f"algorithm-{name}.html", []).append(run)
    return pages


def slug(name: str) -> str:
    """Return a file name that every system accepts, and that no other name gives."""
    plain = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:60]
    return plain if plain == name else f"{plain}-{digest(name.encode())[:6]}"


def _anchor(row: Row) -> str:
    """Return the id of a run's details by one method. No slug has a full stop."""
    return f"{slug(row['run'])}.{row['method']}"


def _number(value: float | None, digits: int = 3) -> str:
    return "–" if value is None else f"{value:,.{digits}f}"  # noqa: RUF001
