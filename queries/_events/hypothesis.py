"""Reading a hypothesis in the order of the reference's recordings, with any probabilities."""

from contextlib import suppress
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import (
    AnnotationContent,
    AnnotationSet,
    EventArrays,
    RecordingSet,
)
from szcorpus._annotations.arrays import Arrays, open_arrays
from szcorpus._annotations.opening import open_annotations
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._problems import Problem, Problems
from szcorpus.queries._events.comparison import (
    PairedHypothesis,
    Reference,
    check_content,
    check_rate,
    whole_recordings,
)
from szcorpus.queries._events.pairing import checked_matches, entries_by_recording, match_names
from szcorpus.queries._events.pieces import find_pieces
from szcorpus.queries._events.windows import check_coverage, check_windows, window_traces
from szcorpus.queries._traces.trace import VALUES_AT_ONCE, Trace, by_second


def read_hypothesis(
    reference: Reference,
    side: AnnotationSet,
    options: ReadOptions,
    tolerance: float,
    problems: Problems,
) -> PairedHypothesis:
    """Match the names, read the entries that match, join any pieces, and check for windows."""
    pieces = find_pieces(side, reference, tolerance)
    recordings = pieces.joined_names() if pieces else side
    matches = checked_matches(reference.side, recordings, problems)
    wanted = np.flatnonzero(matches >= 0).tolist()
    content = pieces.join(side.read(pieces.entries_for(wanted))) if pieces else side.read(wanted)
    hypothesis = pair_hypothesis(reference.side, recordings, matches, content, options, problems)
    if recordings.form == "detections":
        _report_missing_rows(reference, recordings.shown, hypothesis.answered, problems)
        hypothesis.answered[:] = True
    if pieces:
        hypothesis.dropped = pieces.dropped
        hypothesis.tolerance = pieces.applied_tolerance

    tested_s = tested_seconds(reference)
    detections = hypothesis.detections
    if not content.has_probabilities or content.negatives is None:
        check_windows(side.shown, detections, tested_s, content.spare_columns, options, problems)
    check_coverage(hypothesis, tested_s, problems)
    return hypothesis


def tested_seconds(reference: Reference) -> NDArray[Any]:
    spans = reference.spans or whole_recordings(reference.content.durations)
    lengths_s = spans["stop_s"] - spans["start_s"]
    return np.bincount(spans["recording"], lengths_s, len(reference.side.names))


def pair_hypothesis(
    reference: RecordingSet,
    hypothesis: RecordingSet,
    matches: NDArray[np.int64],
    content: AnnotationContent,
    options: ReadOptions,
    problems: Problems,
) -> PairedHypothesis:
    """Check what was read, and move it to the recordings that `checked_matches` has found."""
    check_content(hypothesis, content, options, problems)
    entries = entries_by_recording(matches, len(reference.names))
    answered = entries >= 0
    durations = np.full(len(entries), np.nan)
    durations[answered] = content.durations[entries[answered]]
    return PairedHypothesis(
        hypothesis.shown,
        answered,
        durations,
        content.seizures.moved(matches),
        lambda index: hypothesis.place(entries[index]),
        content.channels,
        negatives=content.negatives and content.negatives.moved(matches),
        has_probabilities=content.has_probabilities,
        is_nested=content.is_nested,
    )


def _report_missing_rows(
    reference: Reference, shown: str, has_rows: NDArray[np.bool_], problems: Problems
) -> None:
    """Report recordings without rows. That is normal, unless a whole subject has none."""
    tested = reference.tested
    if not (silent := list(compress(reference.side.names, (tested & ~has_rows).tolist()))):
        return
    subjects = reference.side.subjects or reference.side.names
    everyone = set(compress(subjects, tested.tolist()))
    absent = everyone - set(compress(subjects, (tested & has_rows).tolist()))
    caveat = f"it has no rows for {len(absent):,} of {counted(len(everyone), 'subject')}"
    share = f"{len(silent):,} of {tested.sum():,} recordings"
    message = f"{shown}: no rows for {share}: {first_few(silent, 3)}"
    outcome = "taken as answered with no detections"
    problems.add(
        Problem("no-rows", message, outcome, caveat if absent else None, fails_strict=False)
    )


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
        needs_traces = options.causal or options.has_event_settings
        if needs_traces and all(array.ndim == 1 and array.size for array in arrays.values()):
            read = _from_probabilities
        return read(arrays, reference, options, tolerance, problems)
    side = open_annotations(source, options)
    check_rate(options.rate, side)
    hypothesis = read_hypothesis(reference, side, options, tolerance, problems)
    if not hypothesis.has_probabilities:
        options.refuse_unused_threshold()
        return RunOutput(hypothesis, [], has_events=True)
    names, durations = reference.side.names, reference.content.durations
    traces = window_traces(hypothesis, names, durations, problems, options.causal)
    return RunOutput(hypothesis, traces, has_events=not traces)


def _from_probabilities(
    arrays: Arrays, reference: Reference, options: ReadOptions, tolerance: float, problems: Problems
) -> RunOutput:
    side = arrays.recordings()
    matches = checked_matches(reference.side, side, problems)
    no_events = AnnotationContent(EventArrays.from_rows(), np.full(len(arrays), np.nan))
    hypothesis = pair_hypothesis(reference.side, side, matches, no_events, options, problems)
    traces = _traces(arrays, matches, reference, options, tolerance)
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
            traces = _traces(arrays, matches, reference, options, tolerance)
    return RunOutput(hypothesis, traces, has_events=True)


def _traces(
    arrays: Arrays,
    matches: NDArray[np.int64],
    reference: Reference,
    options: ReadOptions,
    tolerance: float,
) -> list[Trace]:
    """Turn each matched array into a value for each second of its recording."""
    rate = options.rate or 1
    traces = []
    for index, name in sorted(zip(matches.tolist(), arrays, strict=True)):
        if index < 0:
            continue
        recording_id = reference.side.names[index]
        duration_s = reference.content.durations[index]
        values = arrays.probabilities(name, recording_id, duration_s, rate, tolerance)
        means = by_second(0, duration_s, options.causal)
        for first in range(0, len(values), VALUES_AT_ONCE):
            block = values[first : first + VALUES_AT_ONCE]
            means.add((first + np.arange(len(block))) / rate, 1 / rate, block)
        traces.append(means.trace(recording_id))
    return traces
