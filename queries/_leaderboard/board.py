"""The leaderboard with its intervals and ties, and the methods' agreement."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from copy import copy
from functools import cached_property
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, duration_text, first_few, warn
from szcorpus._parameters import parameters_of, takes
from szcorpus._store.catalog import Catalog
from szcorpus._store.inputs import describe
from szcorpus._store.manifest import Manifest, read_manifest
from szcorpus._store.sizes import unlabelled_hours
from szcorpus._store.stale import changed_folders
from szcorpus._store.traits import traits_of
from szcorpus._text.writing import Row
from szcorpus.queries._connect import connect_for
from szcorpus.queries._figures import CHALLENGE_SCORES, NEUREKA, SEIZEIT2, has_f1
from szcorpus.queries._leaderboard.always_on import AlwaysOn
from szcorpus.queries._leaderboard.breakdown import Breakdown, check_by
from szcorpus.queries._leaderboard.marks import PUBLISHED_PROBLEMS, add_caveats, mark, problems_of
from szcorpus.queries._leaderboard.overview import grouped
from szcorpus.queries._leaderboard.seeds import (
    SEED_COLUMNS,
    Seeds,
    add_uncertainty_over_seeds,
    names_of,
)
from szcorpus.queries._leaderboard.settings import given_parameters, is_tuned
from szcorpus.queries._leaderboard.training import training_data
from szcorpus.queries._leaderboard.uncertainty import Difference, add_uncertainty
from szcorpus.queries._leaderboard.validation import TUNED_HERE, use_validation
from szcorpus.queries._options import LeaderboardOptions
from szcorpus.queries._rules import METHODS, method_names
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
OF_THE_RUN = ("seed", "causal", "run_parameters")


class Board:
    """The leaderboard. `rows` are the corpus's runs, and `published` are unranked results."""

    rows: list[Row]
    scored: dict[str, Manifest]
    """The manifest of each run's scores."""

    def __init__(
        self,
        catalog: Catalog,
        dataset: str | None = None,
        methods: str | Iterable[str] = (),
        ranking: str = LeaderboardOptions.ranking,
        runs: Collection[str] | None = None,
        against: str | None = None,
        over_seeds: bool = False,
        role: str = LeaderboardOptions.role,
    ) -> None:
        """With `against`, keep only the rankings of that run, and compare each run with it."""
        for name, value in (("ranking", ranking), ("over_seeds", over_seeds), ("role", role)):
            parameters_of(LeaderboardOptions)[name].kind.checked(name, value)
        self.challenge = CHALLENGE_SCORES.get(ranking)
        """The challenge's score that was asked for. With None, each method ranks by its own."""
        by_neureka = self.challenge == NEUREKA
        self.against = against
        self.over_seeds = over_seeds
        self.role = role
        chosen = self._chosen_methods(methods)
        kind = dataset and catalog.manifest("datasets", dataset)["kind"]
        views = "leaderboard subject_scores published verdicts seizures executions findings tunings"
        self.connection = connect_for(catalog, f"{views} f1_shares", runs)
        if role == "validation":
            use_validation(catalog, self.connection, dataset, chosen)
        choice: Row = {"dataset": dataset, "methods": list(chosen), "neureka": by_neureka}
        self._read_runs(catalog, choice)
        self._warn_of_unranked(catalog, catalog.names("runs") if runs is None else runs)
        leaders = [rows[0] for rows in _rankings(self.rows).values() if role == "test"]
        self.always_on = AlwaysOn(catalog, leaders, self.scored)
        for row in (row for row in self.rows if role == "test" and not row["stale"]):
            row["always_on_f1"] = self.always_on.rows[row["ranking"]]["f1"]
        self._catalog = catalog
        self._choice = choice
        self._seeds = Seeds([dict(row) for row in self.rows], self.runs)
        self.overview_rows = self._group_seeds()
        """As `rows`, but runs that differ only in their seed are always one row."""
        if against is not None:
            self.rows = _comparable(catalog, self.rows, against, role)
        if over_seeds and not by_neureka:
            add_uncertainty_over_seeds(self.connection, _rankings(self.rows), against)
        elif not by_neureka:
            add_uncertainty(self.connection, _rankings(self.rows).values(), against)

        datasets = catalog.manifests("datasets").values()
        corrected = {one["name"]: one["kind"] for one in datasets if is_corrected_public(one)}
        for row in self.always_on.rows.values():
            mark(row, [CORRECTED_LABELS] if row["dataset"] in corrected else [])
        real = (row for row in catalog.dataset_rows() if not row["synthetic"])
        self.kinds: dict[str, str] = {row["dataset"]: row["kind"] for row in real}
        """The kind of each dataset that is not synthetic."""
        self.placements = {
            one[key]: traits_of(one).placement for key in ("kind", "name") for one in datasets
        }
        """Where each dataset's electrodes are. Published results name a dataset by its kind."""
        self.published: list[Row] = []
        if against is None and role == "test":
            values = {"datasets": dataset and [dataset, kind], "methods": list(chosen)}
            self._read_published(values, {*corrected, *corrected.values()})
        self.unlabelled = _unlabelled_notes(catalog, {row["dataset"] for row in self.rows})

    def _chosen_methods(self, methods: str | Iterable[str]) -> tuple[str, ...]:
        chosen = method_names(methods or METHODS)
        if score := self.challenge:
            if self.against is not None:
                raise UsageError(f"--against compares F1, and so takes no --ranking {score.column}")
            if score.method not in chosen:
                others = ", ".join(chosen)
                raise UsageError(f"{score.title}'s ranking is by {score.method}, not by {others}")
            return (score.method,)
        if self.against is None:
            return chosen
        if not any(map(has_f1, chosen)):
            raise UsageError(f"--against compares F1, which the method {chosen[0]} does not have")
        return tuple(filter(has_f1, chosen))

    def _read_runs(self, catalog: Catalog, choice: Row) -> None:
        query = sql_text("leaderboard/ranking")
        columns, rows = as_table(self.connection.execute(query, choice | {"board": "leaderboard"}))
        if self.challenge and not rows and catalog.names("runs") and self.role == "test":
            raise SzcorpusError(
                f"{self.challenge.title}'s ranking needs {self.challenge.method}; see "
                "`szcorpus rescore --method all`, or `scoring.methods` in params.yaml"
            )
        # The columns of each release keep their places.
        second, third = columns.index("trained_on_test"), columns.index("caveat_codes")
        self.columns = [*columns[:second], *ADDED, *columns[second:third], *LAST]
        if self.against is not None:
            self.columns += Difference._fields
        self.columns += [*OF_THE_RUN, "role", SEIZEIT2.column]
        self.rows = [
            dict.fromkeys(self.columns) | dict(zip(columns, row, strict=True)) for row in rows
        ]
        names = {row["run"] for row in self.rows}
        self.scored = {name: read_manifest(catalog.files, "scores", name) for name in names}
        stored = as_dicts(self.connection.execute("from runs order by run"))
        self.runs = [run for run in stored if run["run"] in names]
        training = {run["run"]: training_data(catalog, run) for run in self.runs}
        splits = catalog.manifests("splits")
        for row in self.rows:
            row |= {"reference": False, "role": self.role, **training[row["run"]]._asdict()}
            row["scheme"] = splits.get(row["split"], {}).get("scheme")
            mark(row, problems_of(row, self.scored[row["run"]]))
            if self.role == "validation" and is_tuned(given_parameters(row)):
                add_caveats(row, [TUNED_HERE])

    def _group_seeds(self) -> list[Row]:
        """Replace the rows with their means over seeds, or mark them. Return the overview's."""
        if self.over_seeds:
            self._seeds.warn_of_repeats()
            self.columns += SEED_COLUMNS
            self.rows = self._means
            return self.rows
        Seeds(self.rows, self.runs).mark_siblings()
        if all(len(group.members) == 1 for group in self._seeds.groups):
            return list(self.rows)
        means = [dict(row) for row in self._means if row["seeds"] > 1]
        averaged = {(name, row["ranking"]) for row in means for name in names_of(row)}
        return [*(row for row in self.rows if (row["run"], row["ranking"]) not in averaged), *means]

    @cached_property
    def _means(self) -> list[Row]:
        return self._seeds.means(self.connection, self._choice, self._catalog.names("runs"))

    def by_seeds(self) -> Board:
        """Return what `over_seeds=True` gives, without reading again. It takes no `against`."""
        board = copy(self)
        board.over_seeds = True
        board.columns = [*self.columns, *SEED_COLUMNS]
        board.rows = board.overview_rows = [dict(row) for row in self._means]
        self._seeds.warn_of_repeats()
        if self.challenge != NEUREKA:
            add_uncertainty_over_seeds(self.connection, _rankings(board.rows), None)
        return board

    def _read_published(self, values: Row, corrected: set[str]) -> None:
        for result in as_dicts(self.connection.execute(sql_text("leaderboard/published"), values)):
            row = dict.fromkeys(self.columns) | result | {"scheme": None, "role": "test"}
            row["training_in_words"] = row["training"]
            mark(row, PUBLISHED_PROBLEMS[result["trained_on_test"]])
            add_caveats(row, [UNCORRECTED_LABELS] if row["dataset"] in corrected else [])
            self.published.append(row)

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

    def table(self, has_lists: bool = False) -> tuple[list[str], list[tuple[Any, ...]]]:
        """Return the columns and rows. Unless it `has_lists`, spaces part a row's `runs`."""
        rows = [*self.rows, *self.published]
        if self.over_seeds and not has_lists:
            rows = [row | {"runs": " ".join(row.get("runs") or ()) or None} for row in rows]
        return self.columns, [tuple(row.get(name) for name in self.columns) for row in rows]


@takes(LeaderboardOptions)
def leaderboard(
    corpus: CorpusLike,
    *,
    dataset: str | None = None,
    methods: str | Iterable[str] = (),
    ranking: str = LeaderboardOptions.ranking,
    against: str | None = None,
    by: str | None = None,
    over_seeds: bool = False,
    role: str = LeaderboardOptions.role,
) -> pl.DataFrame:
    """Return the runs' ranks and scores, with confidence intervals and ties.

    Args:
        {parameters}

    Returns:
        The `leaderboard` view with more columns. `rank_best` and `rank_worst` are a 95% confidence
        interval of a run's rank. `always_on_f1` is the score of a detector that is always on.
        The method `seizeit2` has no F1, and is ranked and tested by the column `seizeit2`.
        With `against`, each run in that run's rankings gets its paired `difference` in F1, with
        `difference_low`, `difference_high` and `difference_p`, corrected for the number of runs.
        With `by`, there is a row for each run, method and `value`, and there are no ranks.
        With `over_seeds`, a row is the mean of its `runs`, and has `seeds`, `f1_seed_std`,
        `f1_seed_min`, `f1_seed_max` and the like. `run_parameters` has a row's parameters as JSON.

    Example:
        sz.leaderboard(corpus, dataset="siena", methods="event").select("rank", "run", "f1")
    """
    import polars as pl

    check_breakdown(by, ranking, against, over_seeds, role)
    catalog = catalog_of(corpus)
    board = Board(
        catalog, dataset, methods, ranking, against=against, over_seeds=over_seeds, role=role
    )
    if by is None:
        columns, rows = board.table(has_lists=True)
    else:
        columns, rows = Breakdown(catalog, board.rows, by).table()
    return pl.DataFrame(rows, columns, orient="row", infer_schema_length=None)


def check_breakdown(
    by: str | None, ranking: str | None, against: str | None, over_seeds: bool, role: str
) -> None:
    check_by(by, ranking, against)
    if by is not None and (over_seeds or role == "validation"):
        raise UsageError("--by shows each run's test, and so takes no --over-seeds or --role")


def _rankings(rows: list[Row]) -> dict[str, list[Row]]:
    return grouped([row for row in rows if not row["stale"]], itemgetter("ranking"))


def _unlabelled_notes(catalog: Catalog, datasets: set[str]) -> dict[str, str]:
    hours = {n: unlabelled_hours(catalog, n) for n in catalog.names("datasets") if n in datasets}
    return {
        name: f"{name} has {duration_text(3600 * total)} of unlabelled time, which is not scored."
        for name, total in hours.items()
        if total
    }


def _comparable(catalog: Catalog, rows: list[Row], run: str, role: str) -> list[Row]:
    rows_of_run = [row for row in rows if run in names_of(row) and not row["stale"]]
    if not rows_of_run:
        catalog.manifest("runs", run)
        scores = "scores" if role == "test" else "validation scores"
        raise SzcorpusError(
            f"{run} has no rank here: it is stale, or has no {scores} of this dataset and method; "
            "see `szcorpus rescore`"
        )
    rankings = {row["ranking"] for row in rows_of_run}
    kept = [row for row in rows if row["ranking"] in rankings and not row["stale"]]
    same_dataset = {row["run"] for row in rows if row["dataset"] == rows_of_run[0]["dataset"]}
    if others := sorted(same_dataset - {row["run"] for row in kept}):
        warn(f"not compared with {run}, as they are ranked apart: {first_few(others)}")
    return kept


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
