"""Finding events that lie outside their recording, cover no sample, or are not in seconds."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import EventArrays, on_shared_timeline
from szcorpus._annotations.tsv import ROUNDING_S
from szcorpus._errors import counted, first_few
from szcorpus._problems import Problem
from szcorpus.queries._rules import Rules
from szcorpus.queries._sql import Session, sql_text

_UNITS = (60, 3600, 1000, 256, 2, 4, 5, 10, 30)
"""Factors by which times may be too small: minutes, hours, a unit divided twice, or windows."""


class NamedEvents(NamedTuple):
    """One side's seizures, and what messages call them."""

    shown: str
    seizures: EventArrays
    durations: NDArray[np.float64]
    place: Callable[[int], str]

    @property
    def is_outside(self) -> NDArray[np.bool_]:
        seizures = self.seizures
        ends = self.durations[self.seizures.index]
        is_late = (seizures.onset_s >= ends) & (seizures.stop_s > ends + ROUNDING_S)
        return np.asarray(is_late | ((seizures.onset_s < 0) & (seizures.stop_s <= 0)))

    def places(self, index: NDArray[Any]) -> str:
        return first_few(map(self.place, np.unique(index)), 3)


def outside_problems(events: NamedEvents, whole: str = "recording") -> Iterator[Problem]:
    seizures = events.seizures
    for stray, where in (
        (seizures.onset_s < 0, "before the start"),
        (seizures.stop_s > events.durations[seizures.index] + ROUNDING_S, "past the end"),
    ):
        if stray.any():
            events_lie = counted(int(stray.sum()), "event lies", "events lie")
            detail = f"{events_lie} {where} of the {whole}"
            message = f"{events.shown}: {detail}: {events.places(seizures.index[stray])}"
            yield Problem("event-outside", message, "the part outside is cut off", detail)


def uncovered(events: NamedEvents, methods: Sequence[str], rules: Rules) -> NDArray[np.int64]:
    """Return the recording of each event that lies within it and covers no sample."""
    seizures = events.seizures
    is_inside = ~events.is_outside
    empty: NDArray[np.int64] = seizures.index[is_inside & (seizures.duration_s == 0)]
    has_grid = "sample" in methods or ("event" in methods and rules.grid != "none")
    if not has_grid:
        return empty
    stops = np.minimum(seizures.stop_s, events.durations[seizures.index])
    samples = (stops - seizures.onset_s.clip(0)) * rules.sample_rate
    is_short = samples <= 1 + 1e-6 if rules.grid == "majority" else samples < 1 - 1e-6
    recordings = np.unique(seizures.index[is_inside & is_short & (seizures.duration_s > 0)])
    if not len(recordings):
        return empty
    session = Session("scoring")
    near = np.isin(seizures.index, recordings)
    spans = {"start_s": np.zeros(len(recordings)), "stop_s": events.durations[recordings]}
    session.load("units", {"unit": recordings, **spans})
    times = {"onset_s": seizures.onset_s[near], "stop_s": seizures.stop_s[near]}
    sides = np.zeros(near.sum(), bool)
    session.load("events", {"unit": seizures.index[near], "is_reference": sides, **times})
    lost = session.run(sql_text("scoring/reports/uncovered"), rules.in_ticks("sample")).fetchnumpy()
    return np.concatenate([empty, lost["unit"]])


def uncovered_problem(events: NamedEvents, lost: NDArray[np.int64], is_all: bool) -> Problem:
    detail = counted(len(lost), "event covers", "events cover") + " no sample"
    if is_all:
        detail = f"every event is dropped: {detail}"
    message = f"{events.shown}: {detail}: {events.places(lost)}"
    remedy = "an event needs a length, and --sample-rate makes samples shorter"
    return Problem("empty-event", f"{message} ({remedy})", "they count for nothing", detail)


def unit_problem(events: NamedEvents, reference: EventArrays) -> Problem | None:
    """Report times that look too small. They fit in their recording, so only the pattern shows."""
    seizures = events.seizures
    if not len(seizures.index):
        return None
    factor = _largest_factor(seizures, events.durations)
    if factor < min(_UNITS):
        return None
    if len(reference.index) and _largest_factor(reference, events.durations) >= 60:
        return None
    onsets = len(np.unique(seizures.onset_s))
    if onsets == 1 and len(seizures.index) > 1:  # one alarm in every recording shows no pattern
        return None
    as_given = _hits(seizures, reference, 1)
    fitting = {unit: _hits(seizures, reference, unit) for unit in _UNITS if unit <= factor}
    is_crowded = factor >= 60 and onsets >= 3 and not as_given
    fits_better = any(
        hits >= max(3 * as_given, 1 if unit >= 60 else 3) for unit, hits in fitting.items()
    )
    if not (is_crowded or fits_better):
        return None
    detail = f"all events lie in the first 1/{min(factor, 3600):.0f} of their recordings"
    detail += ", as if the times were not in seconds"
    return Problem("other-unit", f"{events.shown}: {detail}", "took them as seconds", detail)


def _largest_factor(events: EventArrays, durations: NDArray[np.float64]) -> float:
    """Return the factor by which all times could grow and still lie within their recordings."""
    return float(((durations[events.index] + 1) / events.stop_s.clip(1e-9)).min())


def _hits(events: EventArrays, reference: EventArrays, unit: float) -> int:
    """Count the reference's seizures that contain the middle of an event, in this unit."""
    middles = np.sort(on_shared_timeline(events.index, (events.onset_s + events.stop_s) / 2 * unit))
    first = middles.searchsorted(on_shared_timeline(reference.index, reference.onset_s))
    last = middles.searchsorted(on_shared_timeline(reference.index, reference.stop_s), "right")
    return int((last > first).sum())
