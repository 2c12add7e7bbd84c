"""The rows that the runs' pages show. Each query is asked once, for all runs."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from szcorpus._store.catalog import Catalog
from szcorpus._text.writing import Row
from szcorpus.queries._connect import connect_for
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._sql import Connection, as_frame, sql_text

if TYPE_CHECKING:
    import polars as pl

_SUBJECTS = """
select run, subject, method, tp, fp, fn, sensitivity, precision, f1, fp_per_day, seizeit2,
    dense_rank() over (partition by run order by subject) as number
from subject_scores order by run, method, subject
"""
_EFFORT = """
with
    executed as (select run, sum(seconds) as executed_s from executions group by run),
    tuned as (
        select run, count(distinct (threshold, smoothing, merge_gap, min_length)) as settings_tried
        from tunings group by run
    )
select run, executed_s, coalesce(settings_tried, 0) as settings_tried
from runs left join executed using (run) left join tuned using (run)
"""
_FAILURES = """
select run, recording_id, coalesce(reason, 'it gives another duration') as reason
from executions semi join (from scores where not answered) using (run, recording_id)
order by run, recording_id
"""

ByRun = dict[tuple[Any, ...], "pl.DataFrame"]
"""Frames, since all runs' false alarms could fill the memory as Python's objects."""


class RunRows:
    """The queries run on `pool`, while the caller does other work."""

    def __init__(self, catalog: Catalog, board: Board, pool: Executor) -> None:
        self._connections = [board.connection.cursor()]
        queries = {"subjects": _SUBJECTS, "effort": _EFFORT, "failures": _FAILURES}
        queries |= {kind: sql_text(f"site/{kind}") for kind in ("errors", "latency")}
        self._frames = {
            kind: pool.submit(_by_run, self._connections[0], query)
            for kind, query in queries.items()
        }
        self._frames["classes"] = pool.submit(self._classes, catalog, board)

    def _classes(self, catalog: Catalog, board: Board) -> ByRun:
        """Return each run's seizures by type and length. Only a site needs this query's tables."""
        query = sql_text("site/sensitivity")
        self._connections.append(connection := connect_for(catalog, query, board.scored))
        return _by_run(connection, query)

    def of(self, kind: str, run: str) -> list[Row]:
        frame = self._frames[kind].result().get((run,))
        return [] if frame is None else frame.to_dicts()

    def close(self) -> None:
        """Stop the queries, so that an error or Ctrl-C need not wait for them."""
        for future in self._frames.values():
            future.cancel()
        for connection in self._connections:
            connection.interrupt()


def _by_run(connection: Connection, query: str) -> ByRun:
    return as_frame(connection.sql(query)).partition_by("run", as_dict=True, include_key=False)
