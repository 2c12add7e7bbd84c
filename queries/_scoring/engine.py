"""Running the SQL of the scoring methods on a comparison."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import EventArrays
from szcorpus._errors import SzcorpusError, UsageError, counted, warn
from szcorpus._store.manifest import compact_json
from szcorpus.queries._events.comparison import Comparison
from szcorpus.queries._rules import Rules
from szcorpus.queries._sql import Relation, Session, as_dicts, sql_text, words

MOST_PARTS = 20_000_000
MOST_PAIRS = 200_000_000
_USUAL_REACH = 100
"""Pairs are not limited up to this many for each part, as the estimate of them is too high."""
FEW_EVENTS = 200
LARGEST_SWEEP = 5_000_000
"""The most events that a DET curve scores. With more, it uses quantiles as thresholds."""


class Engine:
    """A *unit* is a stretch that is scored alone: a recording, or one of its joined test spans.

    An *item* is a row of the results: a recording or, `per_fold`, a recording's part of a fold.
    """

    def __init__(
        self, comparison: Comparison, methods: Sequence[str], rules: Rules, per_fold: bool = False
    ) -> None:
        self.comparison = comparison
        self.methods = methods
        self.rules = rules
        self.per_fold = per_fold
        if "event" in methods:
            _check_parts(comparison, rules)
        self._built_tables: set[str] = set()
        self._is_one_item = len(comparison.names) == 1 and comparison.test_spans is None
        self.subjects = sorted(set(comparison.subjects))
        self.session = self._load_session()
        if comparison.is_whole_test:
            self._warn_of_untested_detections()

    def _warn_of_untested_detections(self) -> None:
        shown = self.comparison.shown
        [(outside, cut)] = self.session.run(sql_text("scoring/reports/untested")).fetchall()
        if outside:
            detail = f"{counted(outside, 'detection')} outside the test spans, not counted"
            warn(f"{shown}: {detail}" + (f"; {cut:,} cut at their edge" if cut else ""))
        elif cut:
            detail = f"{counted(cut, 'detection')} reaching outside the test spans"
            warn(f"{shown}: {detail}, cut at their edge")

    def _load_session(self, copies: int = 1) -> Session:
        comparison = self.comparison
        rows = len(comparison.names) + len(comparison.detections.index)
        session = Session("scoring", copies * rows)
        count = len(comparison.seizures.index) + len(comparison.detections.index)
        if self._is_one_item and copies * count <= FEW_EVENTS:
            session.skip_optimizing()
        codes = {name: code for code, name in enumerate(self.subjects)}
        indexes = np.arange(len(comparison.names))
        recordings = {
            "recording": indexes,
            "subject": np.array([codes[name] for name in comparison.subjects]),
            "answered": comparison.answered,
        }
        sides = (comparison.seizures, comparison.detections)
        events = {
            name: np.concatenate([getattr(side, name) for side in sides])
            for name in ("onset_s", "stop_s", "confidence")
        }
        events["is_reference"] = np.repeat([True, False], [len(side.index) for side in sides])
        owners = np.concatenate([side.index for side in sides])
        if comparison.test_spans is None:
            span = {"start_s": np.zeros(len(indexes)), "stop_s": comparison.durations}
            session.load("units", {"unit": indexes, "item": indexes, **recordings, **span})
            session.load("events", {"unit": owners, **events})
            return session
        session.load("given_recordings", recordings)
        session.load("given_spans", comparison.test_spans)
        session.load("given_events", {"recording": owners, **events})
        session.store("units", sql_text("scoring/building/test_units"), {"per_fold": self.per_fold})
        session.store("events", sql_text("scoring/building/test_events"))
        return session

    def report(self, name: str, **values: Any) -> Relation:
        return self.session.run(*self._prepare_report(name, values))

    def totals(self) -> list[dict[str, Any]]:
        name = "totals_of_one" if self._is_one_item else "totals"
        return as_dicts(self.session.execute(*self._prepare_report(name, {})))

    def _prepare_report(self, name: str, values: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        """Build the tables that a report reads, and return its SQL and its values."""
        text = sql_text(f"scoring/reports/{name}")
        for table in ("counts", "judgements", "names"):
            if table in words(text) and table not in self._built_tables:
                if table == "names":
                    self._load_names()
                else:
                    self._each_method(self.session, table)
                self._built_tables.add(table)
        values |= {"channels": self.comparison.channels, "methods": list(self.methods)}
        return text, values

    def _each_method(self, session: Session, table: str) -> None:
        """Fill `table` from its query, which reads one method's verdicts as `outcome`."""
        query = sql_text(f"scoring/building/method_{table}")
        write = f"create temp table {table} as"
        for method in self.methods:
            values = {"method": method, "parameters": compact_json(self.rules.of(method))}
            outcome = sql_text(f"scoring/methods/{method}")
            text = f"{write} with outcome as (\n{outcome}) from (\n{query})"
            session.execute(text, self.rules.in_ticks(method) | values)
            write = f"insert into {table} by name"

    def _load_names(self) -> None:
        """Load the names. They stay out of the database until a report shows them."""
        values = {
            "recordings": self.comparison.names,
            "subjects": self.subjects,
            "per_fold": self.per_fold,
        }
        self.session.store("names", sql_text("scoring/building/item_names"), values)

    @cached_property
    def sweep(self) -> Session:
        """Return a session whose table `curve` holds each method's totals at each threshold."""
        shown = self.comparison.shown
        confidence = self.comparison.detections.confidence
        if len(confidence) and np.isnan(confidence).all():
            raise SzcorpusError(f"{shown}: a DET curve needs the detections' confidence")
        if unknown := int(np.isnan(confidence).sum()):
            detail = counted(unknown, "detection")
            warn(f"{shown}: {detail} without a confidence, taken as the highest")
        return self.sweep_copies([det_thresholds(self.comparison)])

    def sweep_copies(self, thresholds: Sequence[NDArray[np.float64]]) -> Session:
        """Do as `sweep` for a comparison that repeats its recordings for each set of thresholds.

        The column `number` of `curve` says which set a row belongs to.
        """
        session = self._load_session(copies=10)
        values = {"recordings": len(self.comparison.names) // len(thresholds)}
        spans = "select *, recording // $recordings as number from units"
        session.store("sweep_spans", spans, values)
        session.store("sweep_events", "from events")
        numbers = np.repeat(np.arange(len(thresholds)), list(map(len, thresholds)))
        session.load("thresholds", {"number": numbers, "threshold": np.concatenate(thresholds)})
        session.store("units", sql_text("scoring/building/sweep_units"))
        session.store("events", sql_text("scoring/building/sweep_events"))
        self._each_method(session, "curve")
        return session


def sweep_size(comparison: Comparison, thresholds: int) -> int:
    """Return the most events that a DET curve with so many thresholds scores."""
    sizes = np.bincount(np.concatenate([comparison.detections.index, comparison.seizures.index]))
    return int((sizes * np.minimum(sizes, thresholds)).sum())


def det_thresholds(comparison: Comparison) -> NDArray[np.float64]:
    detections = comparison.detections
    confidences = detections.confidence[~np.isnan(detections.confidence)]
    distinct = np.unique(confidences)
    count = len(distinct)
    while count > 20 and sweep_size(comparison, count) > LARGEST_SWEEP:
        count = count * 3 // 4
    if count == len(distinct):
        return distinct
    warn(f"{comparison.shown}: the DET curve has {count} of the {len(distinct):,} thresholds")
    return np.unique(np.quantile(confidences, np.linspace(0, 1, count), method="lower"))


def _check_parts(comparison: Comparison, rules: Rules) -> None:
    """Refuse a `max_duration` that would cut the events into too many rows, or pairs of rows."""

    def parts_by_recording(side: EventArrays) -> NDArray[np.float64]:
        lengths = np.bincount(side.index, side.duration_s + rules.merge_gap, len(comparison.names))
        return np.asarray(np.minimum(lengths, comparison.durations) / rules.max_duration)

    seizures = parts_by_recording(comparison.seizures)
    detections = parts_by_recording(comparison.detections)
    cutting = f"{comparison.shown}: a max_duration of {rules.max_duration:g} s would cut the events"
    if seizures.sum() + detections.sum() > MOST_PARTS:
        raise SzcorpusError(f"{cutting} into more pieces than the limit of {MOST_PARTS:,}")
    # Each part of a seizure is paired with all parts of detections within its tolerances.
    reach = (rules.tolerance_before + rules.tolerance_after) / rules.max_duration
    if reach > _USUAL_REACH and (seizures * np.minimum(detections, reach)).sum() > MOST_PAIRS:
        raise UsageError(
            f"{cutting} into more pairs of pieces within the tolerances than the limit of "
            f"{MOST_PAIRS:,}"
        )
