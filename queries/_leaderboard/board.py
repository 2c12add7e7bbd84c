"""The leaderboard with its intervals and ties, and the methods' agreement."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, duration_text, first_few, warn
from szcorpus._parameters import parameters_of, takes
from szcorpus._problems import Problem, caveat_problem, problems_in
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import history_of
from szcorpus._store.inputs import describe
from szcorpus._store.manifest import Manifest, read_manifest
from szcorpus._store.roles import training_datasets
from szcorpus._store.sizes import unlabelled_hours
from szcorpus._store.stale import changed_folders
from szcorpus._text.writing import Row
from szcorpus.queries._connect import connect_for
from szcorpus.queries._leaderboard.always_on import AlwaysOn
from szcorpus.queries._leaderboard.breakdown import Breakdown, check_by
from szcorpus.queries._leaderboard.overview import grouped
from szcorpus.queries._leaderboard.uncertainty import Difference, add_uncertainty
from szcorpus.queries._options import LeaderboardOptions
from szcorpus.queries._rules import METHODS, method_names
from szcorpus.queries._runs.trained_on import NO, NO_TRAINING, NOT_STATED, YES, stated_training
from szcorpus.queries._scoring.corrected import (
    CORRECTED_LABELS,
    UNCORRECTED_LABELS,
    is_corrected_public,
)
from szcorpus.queries._sql import as_dicts, as_table, sql_text

if TYPE_CHECKING:
    import polars as pl


ADDED = ("f1_low", "f1_high", "p_value", "tied", "reference")
LAST = ("training", "rank_best", "rank_worst", "always_on_f1", "caveat_codes")
TRAINED = caveat_problem("trained-on-test", "it was trained on this dataset")
MAY_BE_TRAINED = caveat_problem(
    "may-be-trained-on-test", "it may have been trained on this dataset: no card says"
)

_PUBLISHED_PROBLEMS = {YES: [TRAINED], NO: [], NOT_STATED: [MAY_BE_TRAINED]}


class Board:
    """The leaderboard. `rows` are the corpus's runs, and `published` are unranked results."""

    def __init__(
        self,
        catalog: Catalog,
        dataset: str | None = None,
        methods: str | Iterable[str] = (),
        ranking: str = LeaderboardOptions.ranking,
        runs: Collection[str] | None = None,
        against: str | None = None,
    ) -> None:
        """With `against`, keep only the rankings of that run, and compare each run with it."""
        parameters_of(LeaderboardOptions)["ranking"].kind.checked("ranking", ranking)
        self.by_neureka = ranking == "neureka"
        self.against = against
        if against is not None and self.by_neureka:
            raise UsageError("--against compares F1, and so takes no --ranking neureka")
        chosen = method_names(methods or METHODS)
        if self.by_neureka and "taes" not in chosen:
            raise UsageError(f"Neureka's ranking is by taes, not by {', '.join(chosen)}")
        chosen = ("taes",) if self.by_neureka else chosen
        kind = dataset and catalog.manifest("datasets", dataset)["kind"]
        views = "leaderboard subject_scores published verdicts seizures executions findings tunings"
        self.connection = connect_for(catalog, f"{views} f1_shares", runs)
        values: Row = {"dataset": dataset, "methods": list(chosen), "neureka": self.by_neureka}
        columns, rows = as_table(self.connection.execute(sql_text("leaderboard/ranking"), values))
        # The first release's columns keep their places.
        later_start = columns.index("trained_on_test")
        self.columns = [*columns[:later_start], *ADDED, *columns[later_start:-1], *LAST]
        self.rows: list[Row] = [
            dict.fromkeys(self.columns) | dict(zip(columns, row, strict=True)) for row in rows
        ]
        if against is not None:
            self.columns += Difference._fields
            self.rows = _comparable(catalog, self.rows, against)
        names = {row["run"] for row in self.rows}
        self.scored = {name: read_manifest(catalog.files, "scores", name) for name in names}
        """The manifest of each run's scores."""
        stored = as_dicts(self.connection.execute("from runs order by run"))
        self.runs = [run for run in stored if run["run"] in names]
        training = {run["run"]: _training_data(catalog, run) for run in self.runs}
        splits = catalog.manifests("splits")
        for row in self.rows:
            row["reference"] = False
            _mark(row, problems_of(row, self.scored[row["run"]]))
            row["training"] = training[row["run"]]
            row["scheme"] = splits.get(row["split"], {}).get("scheme")
        if self.by_neureka and not rows and catalog.names("runs"):
            raise SzcorpusError("Neureka's ranking needs taes; see `szcorpus rescore --method all`")
        rankings = grouped([row for row in self.rows if not row["stale"]], itemgetter("ranking"))
        if not self.by_neureka:
            add_uncertainty(self.connection, rankings.values(), against)
        self.always_on = AlwaysOn(catalog, [rows[0] for rows in rankings.values()], self.scored)
        for key, ranked in rankings.items():
            for row in ranked:
                row["always_on_f1"] = self.always_on.rows[key]["f1"]
        datasets = catalog.manifests("datasets").values()
        corrected = {one["name"]: one["kind"] for one in datasets if is_corrected_public(one)}
        for row in self.always_on.rows.values():
            _mark(row, [CORRECTED_LABELS] if row["dataset"] in corrected else [])
        real = (row for row in catalog.dataset_rows() if not row["synthetic"])
        self.kinds: dict[str, str] = {row["dataset"]: row["kind"] for row in real}
        """The kind of each dataset that is not synthetic."""
        values = {"datasets": dataset and [dataset, kind], "methods": list(chosen)}
        published = as_dicts(self.connection.execute(sql_text("leaderboard/published"), values))
        self.published: list[Row] = [
            dict.fromkeys(self.columns) | row for row in published if against is None
        ]
        for row in self.published:
            problems = _PUBLISHED_PROBLEMS[row["trained_on_test"]]
            if row["dataset"] in (*corrected, *corrected.values()):
                problems = [*problems, UNCORRECTED_LABELS]
                row["caveats"] = UNCORRECTED_LABELS.caveat
                row["caveat_codes"] = UNCORRECTED_LABELS.code
            _mark(row, problems)
            row["scheme"] = None
        self.unlabelled = _unlabelled_notes(catalog, {row["dataset"] for row in self.rows})
        self._warn_of_unranked(catalog, catalog.names("runs") if runs is None else runs)

    def _warn_of_unranked(self, catalog: Catalog, runs: Collection[str]) -> None:
        if stale := sorted({row["run"] for row in self.rows if row["stale"]}):
            changes = {
                change
                for run in stale
                for change in changed_folders(catalog, self.scored[run]["inputs"])
            }
            warn(
                f"out of date, so not ranked: {first_few(stale)}; {describe(sorted(changes))} "
                "since they were scored, so run `szcorpus rescore`"
            )
        if unscored := set(catalog.names("runs")).intersection(runs) - set(catalog.names("scores")):
            warn(f"not scored: {first_few(sorted(unscored))}; run `szcorpus rescore`")

    def table(self) -> tuple[list[str], list[tuple[Any, ...]]]:
        rows = [*self.rows, *self.published]
        return self.columns, [tuple(row[name] for name in self.columns) for row in rows]


@takes(LeaderboardOptions)
def leaderboard(
    corpus: CorpusLike,
    *,
    dataset: str | None = None,
    methods: str | Iterable[str] = (),
    ranking: str = LeaderboardOptions.ranking,
    against: str | None = None,
    by: str | None = None,
) -> pl.DataFrame:
    """Return the runs' ranks and scores, with confidence intervals and ties.

    Args:
        {parameters}

    Returns:
        The `leaderboard` view with more columns. `rank_best` and `rank_worst` span 95% of a run's
        ranks over resampled subjects. `always_on_f1` is the score of a detector that is always on.
        With `against`, each run in that run's rankings gets its paired `difference` in F1, with
        `difference_low`, `difference_high` and `difference_p`, corrected for the number of runs.
        With `by`, there is a row for each run, method and `value`, and there are no ranks.

    Example:
        sz.leaderboard(corpus, dataset="siena", methods="event").select("rank", "run", "f1")
    """
    import polars as pl

    check_by(by, ranking, against)
    catalog = catalog_of(corpus)
    board = Board(catalog, dataset, methods, ranking, against=against)
    columns, rows = (board if by is None else Breakdown(catalog, board.rows, by)).table()
    return pl.DataFrame(rows, columns, orient="row", infer_schema_length=None)


def _training_data(catalog: Catalog, run: Row) -> str:
    """Describe a run's training data: from its split if szcorpus fitted it, else from its card."""
    card = json.loads(run["card"])
    history = history_of(catalog, run["run"], run["split"])
    if history.fitted_on:
        return ", ".join(history.fitted_on)
    is_baseline = run["seed"] is not None and card.get("authors") == "szcorpus"
    is_fitted = history.is_fitted
    if is_fitted is None and is_baseline:  # format 1 does not record it
        is_fitted = run["algorithm"] != "line-length"
    if not is_fitted:
        return NO_TRAINING if is_baseline else stated_training(card)
    if run["split"] not in catalog.names("splits"):
        return NOT_STATED
    if history.split_changes(catalog.manifest("splits", run["split"])):
        return NOT_STATED
    return ", ".join(training_datasets(catalog, run["split"]))


def _unlabelled_notes(catalog: Catalog, datasets: set[str]) -> dict[str, str]:
    hours = {n: unlabelled_hours(catalog, n) for n in catalog.names("datasets") if n in datasets}
    return {
        name: f"{name} has {duration_text(3600 * total)} of unlabelled time, which is not scored."
        for name, total in hours.items()
        if total
    }


def _comparable(catalog: Catalog, rows: list[Row], run: str) -> list[Row]:
    catalog.manifest("runs", run)
    rows_of_run = [row for row in rows if row["run"] == run and not row["stale"]]
    if not rows_of_run:
        raise SzcorpusError(
            f"{run} has no rank here: it is stale, or has no scores of this dataset and method; "
            "see `szcorpus rescore`"
        )
    rankings = {row["ranking"] for row in rows_of_run}
    kept = [row for row in rows if row["ranking"] in rankings and not row["stale"]]
    same_dataset = {row["run"] for row in rows if row["dataset"] == rows_of_run[0]["dataset"]}
    if others := sorted(same_dataset - {row["run"] for row in kept}):
        warn(f"not compared with {run}, as they are ranked apart: {first_few(others)}")
    return kept


def problems_of(row: Row, scored: Manifest) -> list[Problem]:
    """Return the reasons to read a score with care."""
    problems = [TRAINED] if row["trained_on_dataset"] else []
    if split_caveats := [problem.message for problem in problems_in(scored["caveats"])]:
        problems.append(caveat_problem("split", f"its split {'; '.join(split_caveats)}"))
    problems += problems_in(scored.get("run_caveats", ()))
    if row["stale"]:
        problems.append(caveat_problem("stale", "its data has changed since it was scored"))
    return problems


def _mark(row: Row, problems: list[Problem]) -> None:
    """Add a sentence for each problem to the row, and the text that they quote from the input."""
    row["quotes"] = [problem.quote for problem in problems if problem.quote]
    row["marks"] = [problem.sentence for problem in problems]


def agreement_table(catalog: Catalog, dataset: str | None = None) -> tuple[list[str], list[Any]]:
    if dataset is not None:
        catalog.manifest("datasets", dataset)
    query = """
        with chosen as (from leaderboard where dataset = coalesce($dataset, dataset))
        from correlated(chosen)
    """
    columns, rows = as_table(connect_for(catalog, query).execute(query, {"dataset": dataset}))
    if not any(row[2] >= 2 for row in rows):
        raise SzcorpusError(
            f"{catalog.files.location}: a correlation needs several runs scored by several "
            "methods; see `szcorpus rescore --method all`"
        )
    return columns, rows
