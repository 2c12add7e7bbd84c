"""One list of a run's stored verdicts: its confidences, its orders, and what is reviewed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from szcorpus.queries._traces.trace import seconds_of
from szcorpus.viewer._probabilities import ProbabilityFile

KINDS = {"false": "fp", "missed": "fn", "found": "tp"}
"""Each verdict that can be listed, and the count that it adds to."""
ORDERS = ("confidence", "time")

_TICKS_PER_S = 1_000_000
_TICKS_PER_RECORDING = 1 << 44
_ROUNDING_S = 0.001
"""A corrections file has rounded times, so a row may reach this far into the next event."""
_DECIDED = {
    "recording_id": pl.String,
    "action": pl.String,
    "onset_s": pl.Float64,
    "duration_s": pl.Float64,
}
_START = pl.col("onset_s")
_STOP = pl.col("onset_s") + pl.col("duration_s")


class VerdictList:
    """Verdicts of one kind and method. Each is known by its `event`, its place in time."""

    def __init__(self, verdicts: pl.DataFrame, recordings: Sequence[str]) -> None:
        """`recordings` gives the order. Those that the dataset no longer has come last."""
        gone = sorted(set(verdicts["recording_id"].unique()).difference(recordings))
        names = pl.Series("recording_id", [*recordings, *gone], pl.String)
        self._places = names.to_frame().with_row_index("place")
        self._events = (
            verdicts.select("recording_id", "onset_s", "duration_s", "latency_s")
            .join(self._places, on="recording_id")
            .sort("place", "onset_s", "duration_s")
            .with_row_index("event")
        )
        self._line = _on_one_line(self._events, _START, _STOP)
        self._ranked = self._events["event"]

    def rate_by_detections(self, detections: pl.DataFrame, before_s: float, after_s: float) -> None:
        """Give each event the highest confidence and the first onset of its detections.

        They are those that overlap it, or the time `before_s` and `after_s` around it.
        """
        windows = _on_one_line(self._events, _START - before_s, _STOP + after_s)
        placed = detections.join(self._places, on="recording_id")
        pairs = _overlapping(windows, _on_one_line(placed, _START, _STOP))
        ratings = pairs.group_by("event").agg(
            pl.col("confidence").max(), detection_s=pl.col("onset_s").min()
        )
        events = self._events.join(ratings, on="event", how="left", maintain_order="left")
        # A long detection is split into several events, and each has only its own part of it.
        self._rate(events.with_columns(pl.col("detection_s").clip(_START - before_s)))

    def rate_by_probabilities(self, probabilities: ProbabilityFile) -> None:
        """Give each event the highest probability within it, rounded as a detection's is."""
        highest = []
        for name, start, stop in self._events.select("recording_id", _START, stop=_STOP).rows():
            values = probabilities.read(name, seconds_of(start, stop))
            highest.append(np.fmax.reduce(values, initial=np.nan))
        confidences = pl.Series(np.array(highest, np.float64)).fill_nan(None).round(4)
        no_detection = pl.lit(None, pl.Float64)
        self._rate(self._events.with_columns(confidence=confidences, detection_s=no_detection))

    def _rate(self, events: pl.DataFrame) -> None:
        self._events = events
        ranked = events.sort("confidence", "event", descending=[True, False], nulls_last=True)
        self._ranked = ranked["event"]

    def page(
        self, order: str, offset: int, limit: int, decided: Sequence[Mapping[str, Any]]
    ) -> dict[str, Any]:
        """Return some rows of the list, and how far the review of all of it has come."""
        in_order = self._ranked if order == "confidence" else self._events["event"]
        decisions = self._decisions(decided).gather(in_order)
        offset = min(offset, len(in_order))
        shown = in_order.slice(offset, min(limit, len(in_order)))
        rows = self._events[shown].select(
            pl.int_range(offset, offset + len(shown)).alias("index"),
            "recording_id",
            _START.alias("start"),
            _STOP.alias("stop"),
            "confidence",
            "latency_s",
            "detection_s",
            decisions.slice(offset, len(shown)).alias("decision"),
        )
        return {
            "total": len(in_order),
            "reviewed": decisions.count(),
            "first_open": decisions.is_null().arg_true().min(),
            "rows": rows.to_dicts(),
        }

    def _decisions(self, decided: Sequence[Mapping[str, Any]]) -> pl.Series:
        """Return for each event the action of the last correction that overlaps it, or null."""
        columns = {name: [row[name] for row in decided] for name in _DECIDED}
        rows = pl.DataFrame(columns, _DECIDED).with_row_index("row")
        margin = pl.min_horizontal(_ROUNDING_S, pl.col("duration_s") / 4)
        placed = rows.join(self._places, on="recording_id")
        pairs = _overlapping(self._line, _on_one_line(placed, _START + margin, _STOP - margin))
        last = pairs.group_by("event").agg(pl.col("row").max())
        undecided = pl.repeat(None, len(self._events), dtype=pl.UInt32, eager=True)
        return rows["action"].gather(undecided.scatter(last["event"], last["row"]))


def _on_one_line(spans: pl.DataFrame, start_s: pl.Expr, stop_s: pl.Expr) -> pl.DataFrame:
    """Add `opens` and `closes`, in ticks along all recordings. An instant lasts one tick."""

    def in_ticks(time_s: pl.Expr) -> pl.Expr:
        ticks = (time_s * _TICKS_PER_S).round().clip(0, _TICKS_PER_RECORDING - 2).cast(pl.Int64)
        return pl.col("place").cast(pl.Int64) * _TICKS_PER_RECORDING + ticks

    opens = in_ticks(start_s)
    return spans.with_columns(opens=opens, closes=pl.max_horizontal(in_ticks(stop_s), opens + 1))


def _overlapping(events: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame:
    """Return a span's row once for each `event` that it overlaps. The events are in order."""
    candidates = spans.with_columns(
        first=events["closes"].cum_max().search_sorted(spans["opens"], "right"),
        end=events["opens"].search_sorted(spans["closes"], "left"),
    ).filter(pl.col("first") < pl.col("end"))
    pairs = candidates.with_columns(event=pl.int_ranges("first", "end", dtype=pl.UInt32))
    pairs = pairs.explode("event")
    return pairs.filter(events["closes"].gather(pairs["event"]) > pairs["opens"])
