"""Combine the attempts of a run into one hypothesis."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from szcorpus._annotations.annotation_set import AnnotationContent, EventArrays, RecordingSet
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._problems import Problem, Problems, merge_repeats
from szcorpus.queries._events.comparison import PairedHypothesis
from szcorpus.queries._events.hypothesis import pair_hypothesis
from szcorpus.queries._events.pairing import checked_matches
from szcorpus.queries._events.windows import check_windows
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.runner._attempt import Attempt


def hypothesis_of(
    labels: DatasetLabels, shown: str, attempts: Sequence[Attempt], problems: Problems
) -> PairedHypothesis:
    """Combine the outputs. Those with a wrong duration stay, so any tolerance can apply later."""
    answered = [attempt for attempt in attempts if attempt.status == "ok"]
    outputs = [attempt.output for attempt in answered]
    events = [(place, *event) for place, output in enumerate(outputs) for event in output.events]
    types = Counter[str]()
    in_files: list[Problem] = []
    for output in outputs:
        types.update(output.types)
        in_files += (Problem(*fields) for fields in output.problems)
    seizures = EventArrays.from_rows(events)
    durations = np.array([output.duration_s for output in outputs], np.float64)
    content = AnnotationContent(seizures, durations, types, problems=merge_repeats(in_files))
    side = RecordingSet(shown, "files", [attempt.recording_id for attempt in answered])
    matches = checked_matches(labels.side, side, problems)
    hypothesis = pair_hypothesis(labels.side, side, matches, content, ReadOptions(), problems)
    hypothesis.failures_are_reported = True
    check_windows(
        shown, hypothesis.detections, labels.content.durations, None, ReadOptions(), problems
    )
    return hypothesis


def judged(attempt: Attempt, duration_s: float, tolerance: float) -> Attempt:
    """Mark an attempt as bad output if its stated duration is outside the tolerance."""
    stated = attempt.output.duration_s
    if stated is None or abs(stated // 1 - duration_s // 1) <= tolerance:
        return attempt
    reason = f"recordingDuration is {stated:.10g}, and the recording lasts {duration_s:.10g} s"
    return replace(
        attempt, status="bad-output", reason=f"{reason} (see --duration-tolerance of `run`)"
    )
