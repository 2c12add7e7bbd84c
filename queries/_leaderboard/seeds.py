"""Runs that differ only in their seed: one row for them all, or a caveat on each."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from szcorpus._errors import counted, first_few, warn
from szcorpus._problems import Problem, caveat_problem
from szcorpus._store.manifest import compact_json
from szcorpus._text.writing import Row
from szcorpus.queries._figures import FIGURES, SEIZEIT2
from szcorpus.queries._leaderboard.marks import add_caveats, merged_marks
from szcorpus.queries._leaderboard.overview import grouped
from szcorpus.queries._leaderboard.settings import given_parameters, setting_key
from szcorpus.queries._leaderboard.uncertainty import add_figures
from szcorpus.queries._sql import Connection, as_dicts, sql_text

SEED_COLUMNS = (
    "seeds",
    "runs",
    *(
        f"{rate}_seed_{figure}"
        for rate in (*FIGURES, SEIZEIT2.column)
        for figure in ("std", "min", "max")
    ),
)
_SEED_IN_NAME = re.compile(r"_seed\d+")
_GROUPS = """
create table seed_groups as
select
    unnest($members::varchar[]) as member,
    unnest($rankings::varchar[]) as member_ranking,
    unnest($names::varchar[]) as name
"""


class SeedGroup(NamedTuple):
    """The rows of one setting in one ranking."""

    members: list[Row]
    """One row for each seed."""
    repeats: list[Row]
    """The further rows of those seeds, which do not count."""
    siblings: list[Row]
    """All rows of the setting and method, whether in this ranking, in another, or stale."""

    def problems(self) -> list[Problem]:
        problems = []
        if self.repeats:
            names = first_few(row["run"] for row in self.repeats)
            caveat = f"a seed counts once, so these runs are left out: {names}"
            problems.append(caveat_problem("repeated-seed", caveat))
        seeds = {row["seed"] for row in self.members}
        if others := {row["seed"] for row in self.siblings} - seeds:
            caveat = f"it leaves out {counted(len(others), 'seed')}, stale or ranked apart"
            problems.append(caveat_problem("seeds-left-out", caveat))
        return problems


class Seeds:
    """The groups among the leaderboard's `rows`. A stale run or one without a seed is alone."""

    def __init__(self, rows: list[Row], runs: Iterable[Row]) -> None:
        by_name = {run["run"]: run for run in runs}
        settings = grouped(rows, lambda row: (setting_key(row, by_name[row["run"]]), row["method"]))
        self.groups: list[SeedGroup] = []
        for siblings in settings.values():
            places = grouped(siblings, lambda row: (row["ranking"], row["stale"] and row["run"]))
            for together in places.values():
                by_seed = grouped(sorted(together, key=_precedence), itemgetter("seed")).values()
                repeats = [row for same in by_seed for row in same[1:]]
                self.groups.append(SeedGroup([same[0] for same in by_seed], repeats, siblings))

    def mark_siblings(self) -> None:
        """Mark each run that has other seeds, so that the best of them is not taken as a result."""
        for group in self.groups:
            if (count := len({row["seed"] for row in group.siblings})) > 1:
                caveat = f"it is one of {count} seeds; see --over-seeds"
                for row in (*group.members, *group.repeats):
                    add_caveats(row, [caveat_problem("one-of-seeds", caveat)])

    def warn_of_repeats(self) -> None:
        if names := sorted({row["run"] for group in self.groups for row in group.repeats}):
            warn(
                f"left out, as another run has the same algorithm, parameters and seed: "
                f"{first_few(names)}; if they differ, add them with the parameters that do"
            )

    def means(self, connection: Connection, choice: Row, taken: Collection[str]) -> list[Row]:
        """Return a ranked row for each group. `choice` has the values of `ranking.sql`."""
        names = _names(self.groups, taken)
        named = list(zip(names, self.groups, strict=True))
        members = [(name, row) for name, group in named for row in group.members]
        values = {
            "members": [row["run"] for _, row in members],
            "rankings": [row["ranking"] for _, row in members],
            "names": [name for name, _ in members],
        }
        connection.execute(_GROUPS, values)
        connection.execute(f"create table over_seeds as\n{sql_text('leaderboard/over_seeds')}")
        ranked = connection.execute(
            sql_text("leaderboard/ranking"), choice | {"board": "over_seeds"}
        )
        groups = {(name, group.members[0]["ranking"]): group for name, group in named}
        rows = []
        for means in as_dicts(ranked):
            group = groups[means["run"], means["ranking"]]
            row = group.members[0] | means | merged_marks(group.members)
            row["run_parameters"] = compact_json(given_parameters(group.members[0]))
            row["repeats"] = [repeat["run"] for repeat in group.repeats]
            add_caveats(row, [] if row["stale"] else group.problems())
            rows.append(row)
        return rows


def _precedence(row: Row) -> tuple[int, bool, str]:
    """Of two runs with one seed, the name decides which counts, and never the score."""
    return row["seed"] or 0, not _SEED_IN_NAME.search(row["run"]), row["run"]


def _names(groups: list[SeedGroup], taken: Collection[str]) -> list[str]:
    """Name each group as its runs, without their seeds. Failing that, it is like `first+2`."""
    stems = [{_SEED_IN_NAME.sub("", row["run"]) for row in group.members} for group in groups]
    methods = [group.members[0]["method"] for group in groups]
    uses = Counter(
        (min(stem), method)
        for group, stem, method in zip(groups, stems, methods, strict=True)
        if len(group.members) > 1
    )
    names = []
    for group, stem, method in zip(groups, stems, methods, strict=True):
        first, *others = (row["run"] for row in group.members)
        name = min(stem)
        is_own = any(row["run"] == name for row in (*group.members, *group.repeats))
        is_free = uses[name, method] == 1 and (is_own or name not in taken)
        if not others:
            name = first
        elif len(stem) > 1 or not is_free:
            name = f"{first}+{len(others)}"
        names.append(name)
    return names


def names_of(row: Row) -> list[str]:
    """Return the names by which `against` finds a row."""
    return [row["run"], *row.get("runs", ()), *row.get("repeats", ())]


def add_uncertainty_over_seeds(
    connection: Connection, rankings: Mapping[str, list[Row]], against: str | None
) -> None:
    """Add intervals and tests over people, each of whom has their mean over the seeds."""
    parts = connection.execute(sql_text("leaderboard/subject_shares")).fetchall()
    shares = {(run, method): (above, below) for run, method, above, below in parts}
    for ranked in rankings.values():
        by_group = []
        for row in ranked:
            by_seed = np.array([shares[run, row["method"]] for run in row["runs"]], float)
            # Seeds differ in their denominators. At one common total they all weigh the same, and
            # the ratio of the sums is the mean of their F1.
            totals = by_seed[:, 1].sum(axis=1)
            if (has_f1 := totals > 0).any():
                scales = totals[has_f1].mean() / totals[has_f1]
                by_seed = by_seed[has_f1] * scales[:, None, None]
            by_group.append(by_seed.mean(axis=0))
        numerators, denominators = np.array(by_group).transpose(1, 2, 0)
        name = next((row["run"] for row in ranked if against in names_of(row)), None)
        add_figures(ranked, numerators, denominators, name)
