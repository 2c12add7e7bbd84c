"""SzCORE's table of results: a line for each algorithm and training set, a column for each dataset.

The runs within each dataset's own folds share a line, since their training is described alike.
No run is left out or chosen over another. Runs that would share a cell get lines of their own.
Runs that differ only in their seed arrive as one row, which has their mean.
Datasets of different placements have different tables, so no mean is taken across them.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from statistics import fmean
from types import MappingProxyType
from typing import Any, NamedTuple

from szcorpus._errors import first_few, shown_name
from szcorpus._store.traits import OLDER_KINDS, SCALP
from szcorpus._text.writing import Row
from szcorpus.queries._figures import main_figure
from szcorpus.queries._leaderboard.always_on import ALWAYS_ON
from szcorpus.queries._leaderboard.settings import differing_settings
from szcorpus.queries._rules import in_words
from szcorpus.queries._schemes import CROSS, INDEPENDENT, PERSONALIZED

SCENARIOS = (PERSONALIZED, INDEPENDENT, CROSS)


class DatasetColumn(NamedTuple):
    dataset: str
    synthetic: bool

    @property
    def title(self) -> str:
        return shown_name(self.dataset, self.synthetic)


class OverviewLine(NamedTuple):
    label: str
    training: str
    cells: list[Row | None]
    """A row of the leaderboard for each column. Its `marks` say if it is ranked apart."""


class Overview(NamedTuple):
    method: str
    scenario: str
    columns: list[DatasetColumn]
    lines: list[OverviewLine]
    placement: str

    @property
    def title(self) -> str:
        return self.scenario if self.placement == SCALP else f"{self.scenario}, {self.placement}"


def overviews(
    runs: Sequence[Row],
    always_on: Iterable[Row],
    published: Sequence[Row],
    kinds: Mapping[str, str],
    placements: Mapping[str, str] = MappingProxyType({}),
) -> Iterator[Overview]:
    """Yield a table for each method, placement and scenario.

    `kinds` has the kind of each real dataset. One that `placements` lacks is scalp EEG.
    Published results were scored without a split, which is the scenario across datasets.
    """
    published_rows = [_as_published(row, kinds) for row in published]
    references = list(always_on)
    in_order = dict.fromkeys([SCALP, *sorted(placements.values())])

    def table_of(row: Row) -> tuple[str, str, str]:
        return row["method"], placements.get(row["dataset"], SCALP), row["scenario"]

    for method in dict.fromkeys(row["method"] for row in [*runs, *published_rows]):
        for placement, scenario in product(in_order, SCENARIOS):
            run_rows, always_on_rows, reference_rows = (
                [row for row in rows if table_of(row) == (method, placement, scenario)]
                for rows in (runs, references, published_rows)
            )
            columns = list(dict.fromkeys([*_columns(run_rows), *_columns(reference_rows)]))
            lines = [
                *_lines([_with_marks(row, run_rows) for row in run_rows], columns, "{}"),
                *_lines([_with_marks(row, run_rows) for row in always_on_rows], columns, "({})"),
                *_lines(reference_rows, columns, "{} (published)"),
            ]
            if lines:
                yield Overview(method, scenario, columns, lines, placement)


def _as_published(row: Row, kinds: Mapping[str, str]) -> Row:
    """Return a published result under this corpus's name for its dataset."""
    name = row["dataset"]
    alike = [dataset for dataset, kind in kinds.items() if kind == name]
    column = alike[0] if len(alike) == 1 and name not in kinds else name
    return row | {"scenario": CROSS, "published_as": name, "dataset": column}


def _place(row: Row) -> DatasetColumn:
    return DatasetColumn(row["dataset"], bool(row["synthetic"]))


def _columns(rows: Sequence[Row]) -> list[DatasetColumn]:
    """Return the columns, with the public datasets first, in SzCORE's order."""
    columns = {_place(row) for row in rows}
    return sorted(columns, key=lambda one: ((*OLDER_KINDS, one.dataset).index(one.dataset), one))


def _with_marks(row: Row, table: Sequence[Row]) -> Row:
    seeds = [f"The mean of {row['seeds']} seeds."] if row.get("seeds", 1) > 1 else []
    return row | {"marks": [*seeds, *row["marks"], *ranked_apart(row, table)]}


def ranked_apart(row: Row, table: Sequence[Row]) -> list[str]:
    """Return a mark if the table has runs on this dataset that are not comparable with this one."""
    rivals = [other for other in table if other["dataset"] == row["dataset"]]
    if row["stale"] or len({other["ranking"] for other in rivals if not other["stale"]}) < 2:
        return []
    splits = {other["split"] for other in rivals if other["ranking"] == row["ranking"]}
    role = "validation" if row["role"] == "validation" else "tests"
    spans = "all recordings" if None in splits else f"the {role} of {first_few(sorted(splits))}"
    parameters = json.loads(row["parameters"])
    others = [json.loads(other["parameters"]) for other in rivals]
    differing = {
        key: parameters[key]
        for key in parameters
        if any(parameters[key] != rules[key] for rules in others)
    }
    return [f"Ranked apart: {'; '.join([f'scored on {spans}', *in_words(differing)])}."]


def _lines(rows: Sequence[Row], columns: list[DatasetColumn], form: str) -> Iterator[OverviewLine]:
    groups = grouped(rows, lambda row: (row["algorithm"], row["training_in_words"]))
    places = {column.dataset: place for place, column in enumerate(columns)}
    means = {
        algorithm: fmean(row[main_figure(row["method"]).column] or 0 for row in members)
        for algorithm, members in grouped(rows, lambda row: row["algorithm"]).items()
    }

    def order(key: tuple[str, str]) -> tuple[Any, ...]:
        algorithm, training = key
        return -means[algorithm], algorithm, places.get(training, len(places)), training

    for algorithm, training in sorted(groups, key=order):
        for variant, members in by_variant(groups[algorithm, training]).items():
            cells = {_place(row): row for row in members}
            # The always-on detector needs no variant, since its marks name its ranking.
            is_named = variant and (members[0]["run"] or algorithm != ALWAYS_ON)
            label = form.format(f"{algorithm}, {variant}" if is_named else algorithm)
            yield OverviewLine(label, training, [cells.get(column) for column in columns])


def by_variant(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Group rows so that each has one for a dataset and method, under the shortest label."""
    groups: dict[str, list[Row]] = {}
    for rivals in grouped(rows, lambda row: (_place(row), row["method"])).values():
        schemes = [row["scheme"] or "no split" for row in rivals]
        settings = differing_settings(rivals)
        for number, (row, scheme) in enumerate(zip(rivals, schemes, strict=True), 1):
            name = scheme if len(rivals) > 1 else ""
            if schemes.count(scheme) > 1:
                name = f"run {row['run']}" if row["run"] else f"result {number}"
                if any(settings):
                    name = settings[number - 1]
            groups.setdefault(name, []).append(row)
    # A dataset's only row belongs with the other datasets' rows of its scheme.
    for row in groups.pop("", []):
        scheme = row["scheme"] or "no split"
        groups.setdefault(scheme if scheme in groups else "", []).append(row)
    return dict(sorted(groups.items()))


def grouped(rows: Sequence[Row], key: Callable[[Row], Any]) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups
