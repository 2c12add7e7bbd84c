"""A detector's output for a new run: its events, and its probabilities if it has any."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from szcorpus._annotations.arrays import Arrays, open_arrays
from szcorpus._annotations.in_memory import open_in_memory
from szcorpus._annotations.opening import open_annotations
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.windows import are_alike, are_windows
from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problem, Problems
from szcorpus.queries._events.checks import check_rate, read_hypothesis
from szcorpus.queries._events.comparison import Reference
from szcorpus.queries._events.hypothesis import PairedHypothesis, pair_hypothesis
from szcorpus.queries._events.pairing import pair
from szcorpus.queries._traces.trace import SecondMeans, Trace


class RunOutput(NamedTuple):
    hypothesis: PairedHypothesis
    traces: list[Trace]
    has_events: bool
    """If not, they are still to be made from the traces."""


def read_run_output(
    source: Any, reference: Reference, reading: ReadOptions, tolerance: float, problems: Problems
) -> RunOutput:
    arrays = open_arrays(source, reading.rate)
    if arrays is not None:
        reading.refuse_columns(arrays.shown)
        return _from_arrays(arrays, reference, reading, tolerance, problems)
    side = open_annotations(source, reading)
    check_rate(reading.rate, side)
    hypothesis = read_hypothesis(reference, side, reading, tolerance, problems)
    traces = _of_windows(hypothesis, reference, problems) if hypothesis.has_probabilities else []
    if not hypothesis.has_probabilities:
        reading.refuse_unused_threshold()
    return RunOutput(hypothesis, traces, has_events=not traces)


def _from_arrays(
    arrays: Arrays, reference: Reference, reading: ReadOptions, tolerance: float, problems: Problems
) -> RunOutput:
    side = arrays.as_side()

    def traces() -> list[Trace]:
        names, durations = reference.side.names, reference.content.durations
        return [
            arrays.trace(name, names[place], durations[place], reading.rate or 1, tolerance)
            for place, name in sorted(zip(pair(reference.side, side).tolist(), arrays, strict=True))
            if place >= 0
        ]

    if not arrays.are_masks():
        return RunOutput(pair_hypothesis(reference.side, side, reading, problems), traces(), False)

    # Floats that are all 0 or 1 are both: masks, whose edges are exact, and probabilities.
    are_floats = arrays.are_floats()
    if not (are_floats and reading.threshold and reading.threshold <= 1):
        reading.refuse_unused_threshold()
    masks = open_in_memory(
        arrays["recording"] if arrays.is_one else arrays, arrays.shown, reading.rate
    )
    check_rate(reading.rate, masks)
    masks = replace(masks, problems=arrays.problems)
    hypothesis = read_hypothesis(reference, masks, reading, tolerance, problems)
    if are_floats:
        with suppress(SzcorpusError):  # a mask of another length has had its own warning
            return RunOutput(hypothesis, traces(), has_events=True)
    return RunOutput(hypothesis, [], has_events=True)


def _of_windows(
    hypothesis: PairedHypothesis, reference: Reference, problems: Problems
) -> list[Trace]:
    """No traces if the rows are events, or if a window has several."""
    sides = [side for side in (hypothesis.detections, hypothesis.negatives) if side is not None]
    index, onset_s, duration_s, values = (
        np.concatenate([getattr(side, name) for side in sides])
        for name in ("index", "onset_s", "duration_s", "confidence")
    )
    if not (are_windows(index, onset_s, duration_s) or are_alike(duration_s)):
        return []
    order = np.lexsort((onset_s, index))
    if ((np.diff(index[order]) == 0) & (np.diff(onset_s[order]) == 0)).any():
        return _none_kept(hypothesis.shown, "a window has several rows", problems)
    durations = reference.content.durations
    if ((onset_s < -1) | (onset_s >= durations[index] + 1)).any():
        return _none_kept(hypothesis.shown, "windows lie outside their recording", problems)

    traces = []
    for rows in np.split(order, np.flatnonzero(np.diff(index[order])) + 1):
        recording = index[rows[0]]
        means = SecondMeans(0, durations[recording])
        means.add(onset_s[rows], duration_s[rows], values[rows])
        longest_gap = 2 * max(1, duration_s[rows].max())
        traces += _covered(reference.side.names[recording], means.means(), longest_gap)
    return traces


def _none_kept(shown: str, cause: str, problems: Problems) -> list[Trace]:
    caveat = f"{cause}, so no probabilities are kept"
    problems.add(Problem("no-probabilities", f"{shown}: {caveat}", "", caveat, fails_strict=False))
    return []


def _covered(name: str, means: Any, longest_gap: float) -> list[Trace]:
    """Seconds in no window have the probability 0 in a short gap, and none in a longer one."""
    known = np.flatnonzero(~np.isnan(means))
    padded = np.concatenate([[-1], known, [len(means)]])
    traces = []
    for part in np.split(padded, np.flatnonzero(np.diff(padded) > longest_gap + 1) + 1):
        start, stop = max(0, part[0]), min(len(means), part[-1] + 1)
        if start < stop:
            traces.append(Trace(name, int(start), np.nan_to_num(means[start:stop])))
    return traces
