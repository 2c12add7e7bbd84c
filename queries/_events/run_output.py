"""A detector's output for a new run: its events, and its probabilities if it has any."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import AnnotationContent, EventArrays
from szcorpus._annotations.arrays import Arrays, open_arrays
from szcorpus._annotations.opening import open_annotations
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problems
from szcorpus.queries._events.comparison import PairedHypothesis, Reference
from szcorpus.queries._events.hypothesis import pair_hypothesis, read_hypothesis
from szcorpus.queries._events.input_checks import check_rate
from szcorpus.queries._events.pairing import checked_matches, match_names
from szcorpus.queries._events.windows import window_traces
from szcorpus.queries._traces.trace import VALUES_AT_ONCE, SecondMeans, Trace


class RunOutput(NamedTuple):
    hypothesis: PairedHypothesis
    traces: list[Trace]
    has_events: bool
    """If it is false, the events are still to be made from the traces."""


def read_run_output(
    source: Any, reference: Reference, options: ReadOptions, tolerance: float, problems: Problems
) -> RunOutput:
    """Read events, a table of windows, masks or arrays of probabilities."""
    arrays = open_arrays(source, options.rate)
    if arrays is not None:
        options.refuse_columns(arrays.shown)
        read = _from_masks if arrays.are_masks() else _from_probabilities
        return read(arrays, reference, options, tolerance, problems)
    side = open_annotations(source, options)
    check_rate(options.rate, side)
    hypothesis = read_hypothesis(reference, side, options, tolerance, problems)
    if not hypothesis.has_probabilities:
        options.refuse_unused_threshold()
        return RunOutput(hypothesis, [], has_events=True)
    traces = window_traces(hypothesis, reference.side.names, reference.content.durations, problems)
    return RunOutput(hypothesis, traces, has_events=not traces)


def _from_probabilities(
    arrays: Arrays, reference: Reference, options: ReadOptions, tolerance: float, problems: Problems
) -> RunOutput:
    side = arrays.recordings()
    matches = checked_matches(reference.side, side, problems)
    no_events = AnnotationContent(EventArrays.from_rows(), np.full(len(arrays), np.nan))
    hypothesis = pair_hypothesis(reference.side, side, matches, no_events, options, problems)
    traces = _traces(arrays, matches, reference, options.rate or 1, tolerance)
    return RunOutput(hypothesis, traces, has_events=False)


def _from_masks(
    arrays: Arrays, reference: Reference, options: ReadOptions, tolerance: float, problems: Problems
) -> RunOutput:
    """Take the exact edges of masks as events. Masks of floats are kept as probabilities too."""
    are_floats = arrays.are_floats()
    if not (are_floats and options.threshold and options.threshold <= 1):
        options.refuse_unused_threshold()
    masks = arrays.as_masks(options.rate)
    check_rate(options.rate, masks)
    hypothesis = read_hypothesis(reference, masks, options, tolerance, problems)
    traces = []
    if are_floats:
        with suppress(SzcorpusError):  # a mask of the wrong length has had its own warning
            matches = match_names(reference.side, arrays.recordings())
            traces = _traces(arrays, matches, reference, options.rate or 1, tolerance)
    return RunOutput(hypothesis, traces, has_events=True)


def _traces(
    arrays: Arrays, matches: NDArray[np.int64], reference: Reference, rate: float, tolerance: float
) -> list[Trace]:
    """Average each matched array over the seconds of its recording."""
    traces = []
    for index, name in sorted(zip(matches.tolist(), arrays, strict=True)):
        if index < 0:
            continue
        recording_id = reference.side.names[index]
        duration_s = reference.content.durations[index]
        values = arrays.probabilities(name, recording_id, duration_s, rate, tolerance)
        means = SecondMeans(0, duration_s)
        for first in range(0, len(values), VALUES_AT_ONCE):
            block = values[first : first + VALUES_AT_ONCE]
            means.add((first + np.arange(len(block))) / rate, 1 / rate, block)
        traces.append(means.trace(recording_id))
    return traces
