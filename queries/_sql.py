"""Load and run the `.sql` files. A file's dependencies are found from the names in it."""

import os
import re
import threading
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any, Literal

from szcorpus._system.scratch import process_folder

if TYPE_CHECKING:
    import duckdb
    import polars as pl

    Connection = duckdb.DuckDBPyConnection
    Relation = duckdb.DuckDBPyRelation
else:  # a stage that only predicts runs no query, and need not import DuckDB
    Connection = Relation = Any

# DuckDB takes a quadratic join for what it estimates to be few rows, and after a window or a
# filter its estimates are far too low.
_SETTINGS = """
set enable_progress_bar = false;
set python_enable_replacements = false;
set nested_loop_join_threshold = 0;
set merge_join_threshold = 0;
set asof_loop_join_threshold = 0;
"""

_lock = threading.Lock()
_shared: dict[tuple[int, bool], tuple[Connection, set[str]]] = {}
_statements: dict[str, Any] = {}
"""The parsed statements, by their text. Values are bound, so there are only so many texts."""


@cache
def sql_files(folder: str) -> dict[str, str]:
    """Return the text of each file in a folder of `sql/`, by its name without `.sql`."""
    entries = files("szcorpus.queries").joinpath("sql", *folder.split("/")).iterdir()
    return {
        entry.name.removesuffix(".sql"): entry.read_text("utf-8")
        for entry in sorted(entries, key=str)
        if entry.name.endswith(".sql")
    }


def sql_text(path: str) -> str:
    """Return the text of one file, such as `scoring/reports/totals`."""
    folder, _, name = path.rpartition("/")
    return sql_files(folder)[name]


@cache
def words(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"\$?\w+", re.sub(r"--.*", "", text)))


def in_order(folder: str, text: str, done: set[str]) -> Iterator[str]:
    """Yield the files of `folder` that `text` needs and `done` lacks, dependencies first."""
    for name in sorted(words(text) & sql_files(folder).keys()):
        if name not in done:
            done.add(name)
            yield from in_order(folder, sql_files(folder)[name], done)
            yield name


def define_macros(connection: Connection, text: str, defined: set[str]) -> None:
    for name in in_order("macros", text, defined):
        connection.execute(sql_files("macros")[name])


def new_database() -> Connection:
    import duckdb

    spill = str(process_folder() / os.urandom(4).hex())
    connection = duckdb.connect(
        config={"autoinstall_known_extensions": False, "temp_directory": spill}
    )
    connection.execute("set enable_progress_bar = false")
    return connection


class Session:
    """A private set of temporary tables, in a database that each process opens once."""

    def __init__(self, purpose: Literal["scoring", "splits"], rows: int = 0) -> None:
        """Open a session whose queries may read the steps in `sql/<purpose>/steps`.

        Few `rows` get one thread, since more threads would only add overhead.
        """
        self._steps = sql_files(f"{purpose}/steps")
        key = os.getpid(), rows < 120_000
        with _lock:
            if key not in _shared:
                _shared[key] = new_database(), set()
                if key[1]:
                    _shared[key][0].execute("set threads = 1")
            database, self._macros = _shared[key]
            self.connection = database.cursor()
        self.connection.execute(_SETTINGS)
        self._made: dict[str, object] = {}

    def skip_optimizing(self) -> None:
        """Turn the optimizer off. For a few rows, it takes longer than running a bad plan."""
        self.connection.execute("pragma disable_optimizer")

    def load(self, name: str, columns: Any) -> None:
        """Create a table from an Arrow table, a frame or a dict of NumPy arrays."""
        self.connection.register("given", columns)
        self.connection.execute(f"create or replace temp table {name} as from given")
        self.connection.unregister("given")
        self._made.clear()

    def run(self, text: str, values: Mapping[str, Any] | None = None) -> Relation:
        """Build the steps that a query reads, and return it with its `$values` bound."""
        return self.connection.sql(text, params=self._prepared(text, values or {}) or None)

    def execute(self, text: str, values: Mapping[str, Any] | None = None) -> Connection:
        """Run a query as `run` does, but without a relation, which would bind it twice."""
        return self.connection.execute(self._parsed(text), self._prepared(text, values or {}))

    def store(self, name: str, text: str, values: Mapping[str, Any] | None = None) -> None:
        self.execute(f"create or replace temp table {name} as\n{text}", values)

    def _prepared(self, text: str, values: Mapping[str, Any]) -> dict[str, Any]:
        self._make_steps(text, values)
        with _lock:
            define_macros(self.connection, text, self._macros)
        return bound(text, values)

    def _make_steps(self, text: str, values: Mapping[str, Any]) -> list[object]:
        """Build the steps that `text` reads, unless they exist already with the same values.

        `name.variant.sql` is the step `name` when `values` holds that variant under that name.
        """
        keys: list[object] = []
        steps = self._steps
        for name in sorted(words(text) & {file.partition(".")[0] for file in steps}):
            step = steps.get(name) or steps[f"{name}.{values[name]}"]
            key = step, self._make_steps(step, values), bound(step, values)
            if self._made.get(name) != key:
                statement = f"create or replace temp table {name} as\n{step}"
                self.connection.execute(self._parsed(statement), self._prepared(step, values))
                self._made[name] = key
            keys.append(key)
        return keys

    def _parsed(self, text: str) -> Any:
        """Parse a statement once. DuckDB plans it again each time, even if it is prepared."""
        if text not in _statements:  # `duckdb.extract_statements` would open another database
            [_statements[text]] = self.connection.extract_statements(text)
        return _statements[text]


def as_table(result: Connection | Relation) -> tuple[list[str], list[tuple[Any, ...]]]:
    return [column[0] for column in result.description], result.fetchall()


def as_dicts(result: Connection | Relation) -> list[dict[str, Any]]:
    names, rows = as_table(result)
    return [dict(zip(names, row, strict=True)) for row in rows]


def bound(text: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {word[1:]: values[word[1:]] for word in sorted(words(text)) if word.startswith("$")}


def as_frame(result: Relation) -> "pl.DataFrame":
    frame: pl.DataFrame = result.pl()
    return frame
