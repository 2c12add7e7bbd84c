"""The pipeline's last stage: write the results of the listed runs, and warn of unlisted outputs."""

import shlex
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._corpus import Corpus
from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._parameters import check_types, checked_parameters, parameters_of
from szcorpus._replacing.holdings import files_in
from szcorpus._replacing.output_folder import WrittenList
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import SKIPPED, json_bytes
from szcorpus._store.schema import RATES
from szcorpus._system.files import write_file
from szcorpus._text.decoding import as_list
from szcorpus._text.writing import csv_text
from szcorpus.pipeline._entries import StageJob
from szcorpus.pipeline._params import CORPUS, FILE, LABELS, MANIFESTS, TABLES, Params, values_from
from szcorpus.pipeline._submissions import warn_of_unlisted
from szcorpus.plots._options import DisplayOptions
from szcorpus.queries._figures import main_figure
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._options import Ranking
from szcorpus.queries._sql import as_table
from szcorpus.website._options import SiteOptions

RESULTS = Path("data/results")
SITE = Path("data/site")

_SUBJECTS = """
select run, subject, synthetic, sensitivity, fp_per_day
from subject_scores
where method = 'event' and sensitivity is not null
"""


class PipelineResults(NamedTuple):
    board: Board
    skipped_splits: dict[str, str]
    """The reason for each split that was skipped."""


def report(job: StageJob) -> PipelineResults:
    board = _listed_board(job.params, _is_over_seeds(job.params))
    _warn_of_leftovers(job.params)
    return PipelineResults(board, _skipped_splits(job.params))


def _skipped_splits(params: Params) -> dict[str, str]:
    markers = {name: CORPUS / "splits" / name / SKIPPED for name in params.splits()}
    return {name: one.read_text("utf-8").strip() for name, one in markers.items() if one.exists()}


def _is_for(params: Params, split: str, dataset: str) -> bool:
    entry = params.get("splits", split)
    return entry.get("enabled") is not False and dataset in as_list(entry.get("only", dataset))


def _warn_of_unranked(params: Params, board: Board) -> None:
    """Say last why a dataset has no result, since the stages' own warnings have scrolled away."""
    skipped = _skipped_splits(params)
    ranked = {row["dataset"] for row in board.rows}
    for dataset in params.get("datasets") if params.get("baselines") else ():
        splits = [
            f"{dataset}-{key}" for key in params.get("splits") if _is_for(params, key, dataset)
        ]
        if splits and dataset not in ranked and all(name in skipped for name in splits):
            reasons = "".join(f"\n  {name}: {skipped[name]}" for name in splits)
            warn(
                f"the leaderboard has no run on {dataset}, as all its splits were skipped. Add "
                f"subjects, or a split such as `loso: {{scheme: loso}}`, in {FILE}:{reasons}"
            )


def _is_over_seeds(params: Params) -> bool:
    chosen = params.get("site").get("over_seeds")
    with values_from("site"):
        check_types({"over_seeds": chosen}, over_seeds=bool)
    return bool(params.seeds if chosen is None else chosen)


def _listed_board(params: Params, over_seeds: bool = False) -> Board:
    ranking = params.get("site").get("ranking", Ranking.ranking)
    with values_from("site"):
        return Board(Catalog(CORPUS), ranking=ranking, runs=params.runs(), over_seeds=over_seeds)


def write_results(job: StageJob) -> None:
    from szcorpus.plots._display import display_filter
    from szcorpus.website._site import write_site

    params = job.params
    missing = [run for run in params.runs() if not (CORPUS / "scores" / run).is_dir()]
    if missing and job.stamp:  # as under `dvc repro --allow-missing`
        raise SzcorpusError(f"{CORPUS} lacks the scores of {first_few(missing)}; run `dvc pull`")
    corpus = Corpus(CORPUS)
    board = _listed_board(params)
    over_seeds = csv_text(board.columns, [])  # DVC would warn of an empty file
    if _is_over_seeds(params):
        over_seeds = csv_text(*board.by_seeds().table())
    keys = [*parameters_of(SiteOptions, Ranking, DisplayOptions), "over_seeds"]
    settings = params.get("site", keys=keys)
    settings.pop("ranking", None)
    settings.pop("over_seeds", None)
    with values_from("site"):
        display = display_filter(settings.pop("band", None), settings.pop("notch", None))
        settings = checked_parameters(SiteOptions, settings)
    _clear_first_release(SITE)
    write_site(corpus, board, SITE, display=display, progress=job.progress, **settings)
    write_file(RESULTS / "leaderboard.csv", csv_text(*board.table()).encode())
    write_file(RESULTS / "over_seeds.csv", over_seeds.encode())
    subjects = as_table(board.connection.execute(_SUBJECTS))
    write_file(RESULTS / "subjects.csv", csv_text(*subjects).encode())
    metrics: dict[str, Any] = {}
    for row in board.rows:
        run = metrics.setdefault(row["run"], {"synthetic": row["synthetic"]})
        shown = dict.fromkeys([*RATES, main_figure(row["method"]).column])
        run[row["method"]] = {k: None if row[k] is None else round(row[k], 10) for k in shown}
    write_file(RESULTS / "metrics.json", json_bytes(metrics))
    _warn_of_unranked(params, board)
    _warn_of_leftovers(params)


def _clear_first_release(site: Path) -> None:
    """Delete a site of the first release. Its list has no hashes, and DVC resets file times."""
    hashes = WrittenList("site", site).hashes
    for path in files_in(site):
        if path in hashes and hashes[path] is None:
            (site / path).unlink()


def _warn_of_leftovers(params: Params) -> None:
    """Warn of outputs that are no longer listed, since DVC keeps them and says nothing."""
    warn_of_unlisted(params)
    files = Catalog(CORPUS).files
    datasets = list(params.get("datasets"))
    runs = params.runs()
    listed = {"datasets": datasets, "splits": params.splits(), "runs": runs, "scores": runs}
    paths: list[Path] = []
    for area, names in listed.items():
        paths += (CORPUS / area / name for name in files.folders(area) if name not in names)
    for copies in (MANIFESTS, LABELS, TABLES):
        paths += (p for p in sorted(copies.glob("*.json")) if p.stem not in datasets)
    signals = [f"{name}/{dataset}" for name in params.get("preprocess") for dataset in datasets]
    stored = Catalog(CORPUS).names("preprocessed")
    paths += (CORPUS / "preprocessed" / folder for folder in stored if folder not in signals)
    for path in Path("data/export").glob("*/[!.]*"):
        if path.name not in datasets or path.parent.name not in params.get("exports"):
            paths.append(path)
    if others := [shlex.quote(path.as_posix()) for path in paths]:
        warn(
            "data/ has outputs that params.yaml does not list. The pipeline ignores them, "
            f"but queries see them. To remove them:\n  rm -rf {' '.join(others)}"
        )
