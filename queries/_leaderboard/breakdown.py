"""The leaderboard's figures for each value of an attribute of the people."""

from operator import itemgetter
from typing import Any

import numpy as np

from szcorpus._errors import UsageError, unknown
from szcorpus._store.catalog import Catalog
from szcorpus._text.writing import Row
from szcorpus.queries._connect import connect_for
from szcorpus.queries._figures import CHALLENGE_SCORES
from szcorpus.queries._leaderboard.overview import grouped
from szcorpus.queries._leaderboard.uncertainty import f1_interval
from szcorpus.queries._sql import Connection, as_table, sql_text

_FIRST = ("dataset", "algorithm", "run", "method", "attribute", "value", "subjects")
_F1 = ("f1", "f1_low", "f1_high")
_OF_THE_RUN = ("split", "scenario", "ranking", "synthetic", "stale", "caveats", "caveat_codes")
_TRAINING = ("trained_on_dataset", "trained_on_test", "training")


class Breakdown:
    """A row for each of the leaderboard's `rows` and each value of the attribute `by`."""

    def __init__(self, catalog: Catalog, rows: list[Row], by: str) -> None:
        query = sql_text("leaderboard/breakdown")
        connection = connect_for(catalog, query, {row["run"] for row in rows})
        names = _spellings(connection, by, {row["dataset"] for row in rows})
        self.attribute = names[0] if names else "sex"
        columns, cells = as_table(connection.execute(query, {"names": names}))
        figures = [dict(zip(columns, row, strict=True)) for row in cells]
        groups = grouped(figures, itemgetter("run", "method"))
        shown = [name for name in columns if name not in ("above", "below")]
        self.columns = list(dict.fromkeys([*_FIRST, *_F1, *shown, *_OF_THE_RUN, *_TRAINING]))
        self.rows: list[Row] = []
        for row in rows:
            of_run = {name: row[name] for name in (*_FIRST[:2], *_OF_THE_RUN, *_TRAINING, "marks")}
            for group in groups[row["run"], row["method"]]:
                shares = np.array(group["above"]), np.array(group["below"])
                has_interval = not row["stale"] and group["f1"] is not None
                low, high = f1_interval(*shares) if has_interval else (None, None)
                added = {"attribute": self.attribute, "f1_low": low, "f1_high": high}
                self.rows.append(of_run | group | added)

    def table(self) -> tuple[list[str], list[tuple[Any, ...]]]:
        return self.columns, [tuple(row[name] for name in self.columns) for row in self.rows]


def check_by(by: str | None, ranking: str | None, against: str | None) -> None:
    if by is not None and (against is not None or ranking in CHALLENGE_SCORES):
        raise UsageError("--by ranks nothing, and so takes no --against or --ranking; see --method")


def _spellings(connection: Connection, by: str, datasets: set[str]) -> list[str]:
    """Return the attribute's name as each dataset has it, or no name for the sex."""
    key = str(by).strip().casefold()
    if key == "sex":
        return []
    stored = connection.execute("select distinct dataset, name from attributes").fetchall()
    names = sorted({name for dataset, name in stored if dataset in datasets or not datasets})
    if spellings := [name for name in names if name.casefold() == key]:
        return spellings
    advice = "`szcorpus amend --metadata` adds attributes, such as a column of age groups"
    raise UsageError(f"{unknown('attribute', by, ['sex', *names])}. {advice}")
