"""Reading a hypothesis, and putting it in the order of the reference's recordings."""

from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import AnnotationContent, AnnotationSet, RecordingSet
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import counted, first_few
from szcorpus._problems import Problem, Problems
from szcorpus.queries._events.comparison import PairedHypothesis, Reference
from szcorpus.queries._events.input_checks import check_content
from szcorpus.queries._events.pairing import checked_matches, entries_by_recording
from szcorpus.queries._events.pieces import find_pieces
from szcorpus.queries._events.windows import check_coverage, check_windows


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
    hypothesis = pair_hypothesis(
        reference.side, recordings, matches, content, options, problems, reference.tested
    )
    if pieces:
        hypothesis.dropped = pieces.dropped
        hypothesis.tolerance = pieces.applied_tolerance

    tested_s: NDArray[Any] = reference.content.durations
    if (spans := reference.spans) is not None:
        tested_s = np.bincount(
            spans["recording"], spans["stop_s"] - spans["start_s"], len(tested_s)
        )
    detections = hypothesis.detections
    check_windows(side.shown, detections, tested_s, content.spare_columns, options, problems)
    check_coverage(hypothesis, tested_s, problems)
    return hypothesis


def pair_hypothesis(
    reference: RecordingSet,
    hypothesis: RecordingSet,
    matches: NDArray[np.int64],
    content: AnnotationContent,
    options: ReadOptions,
    problems: Problems,
    tested: NDArray[np.bool_] | None = None,
) -> PairedHypothesis:
    """Check what was read, and move it to the recordings that `checked_matches` has found."""
    check_content(hypothesis, content, options, problems)
    entries = entries_by_recording(matches, len(reference.names))
    answered = entries >= 0
    durations = np.full(len(entries), np.nan)
    durations[answered] = content.durations[entries[answered]]
    if hypothesis.form == "detections":
        _report_missing_rows(reference, hypothesis.shown, answered, tested, problems)
        answered[:] = True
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
    reference: RecordingSet,
    shown: str,
    has_rows: NDArray[np.bool_],
    tested: NDArray[np.bool_] | None,
    problems: Problems,
) -> None:
    """Report recordings without rows. That is normal, unless a whole subject has none."""
    if tested is None:
        tested = np.ones(len(has_rows), bool)
    if not (silent := list(compress(reference.names, (tested & ~has_rows).tolist()))):
        return
    subjects = reference.subjects or reference.names
    everyone = set(compress(subjects, tested.tolist()))
    absent = everyone - set(compress(subjects, (tested & has_rows).tolist()))
    caveat = f"it has no rows for {len(absent):,} of {counted(len(everyone), 'subject')}"
    share = f"{len(silent):,} of {tested.sum():,} recordings"
    message = f"{shown}: no rows for {share}: {first_few(silent, 3)}"
    outcome = "taken as answered with no detections"
    problems.add(
        Problem("no-rows", message, outcome, caveat if absent else None, fails_strict=False)
    )
