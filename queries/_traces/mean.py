"""The mean of several runs' probabilities, which are added one run at a time."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus.queries._traces.trace import RecordingSpan, Trace, by_recording, cut, seconds_of

LONGEST_EDGE_S = 60
"""Windows of different lengths leave up to this much uncovered at either end of a span."""


class _Sum(NamedTuple):
    span: RecordingSpan
    start_s: int
    values: NDArray[np.float64]
    counts: NDArray[np.int32]


class Mean(NamedTuple):
    traces: list[Trace]
    partial_s: int
    """The seconds that only some runs have, apart from short edges."""

    @property
    def total_s(self) -> int:
        return sum(len(trace.values) for trace in self.traces)


class RunningMean:
    """Averages each second of some spans over the runs that have a probability for it."""

    def __init__(self, spans: Iterable[RecordingSpan]) -> None:
        self.spans = sorted(set(spans))
        self.seconds_by_run: dict[str, int] = {}
        self._sums = []
        for span in self.spans:
            seconds = seconds_of(*span[1:])
            size = len(seconds)
            self._sums.append(_Sum(span, seconds.start, np.zeros(size), np.zeros(size, np.int32)))

    def add(self, run: str, traces: Iterable[Trace]) -> None:
        grouped = by_recording(traces)
        self.seconds_by_run[run] = 0
        for total in self._sums:
            for _, start_s, values in cut(grouped, [total.span]):
                first = start_s - total.start_s
                total.values[first : first + len(values)] += values
                total.counts[first : first + len(values)] += 1
                self.seconds_by_run[run] += len(values)

    def mean(self) -> Mean:
        """Return a trace for each stretch of a span that at least one run covers."""
        traces = []
        partial_s = 0
        for total in self._sums:
            edges = np.flatnonzero(np.diff(total.counts > 0, prepend=False, append=False))
            for start, stop in edges.reshape(-1, 2).tolist():
                counts = total.counts[start:stop]
                values = (total.values[start:stop] / counts).astype(np.float32)
                traces.append(Trace(total.span[0], total.start_s + start, values))
                is_complete = counts == len(self.seconds_by_run)
                if not _lacks_only_edges(is_complete):
                    partial_s += int((~is_complete).sum())
        return Mean(traces, partial_s)


def _lacks_only_edges(is_complete: NDArray[Any]) -> bool:
    complete = np.flatnonzero(is_complete)
    if 2 * len(complete) < len(is_complete):
        return False
    before, after = int(complete[0]), len(is_complete) - 1 - int(complete[-1])
    has_hole = before + len(complete) + after < len(is_complete)
    return not has_hole and max(before, after) <= LONGEST_EDGE_S
