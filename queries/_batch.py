"""All that one scoring takes in: recordings, both sides' seizures, and the spans to score."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.side import Content, Seizures, Side, subject_in
from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus.queries._match import Answers, complain
from szcorpus.queries._unlabelled import labelled_spans

ROUNDING_S = 0.011
"""Files give times to two decimals, so an event may seem to end this far past its recording."""

_AS_NOTHING = "scored as no detections"


@dataclass
class Batch:
    names: list[str]
    subjects: list[str]
    durations: NDArray[np.float64]
    answered: NDArray[np.bool_]
    seizures: Seizures
    detections: Seizures
    shown: str
    """The hypothesis, for messages."""
    channels: float | None
    test_spans: dict[str, Any] | None
    """Arrays of `recording` (a place in `names`), `fold`, `start_s` and `stop_s`."""
    unnamed_subjects: int = 0
    has_split: bool = False
    """Without one, `test_spans` are the labelled time, or None if that is all."""


def make_batch(
    reference: Side,
    content: Content,
    answers: Answers,
    test_spans: dict[str, Any] | None,
    duration_tolerance: float,
    strict: bool,
) -> Batch:
    names, durations = reference.names, content.durations
    if unknown := [reference.place(index) for index in np.flatnonzero(np.isnan(durations))]:
        raise SzcorpusError(
            f"{first_few(unknown, 3)}: the recording's duration is not given, and false alarms "
            "need it; add recordingDuration (in Python, pass duration= or recordings=)"
        )
    has_split = test_spans is not None
    if len(content.unlabelled.index):
        test_spans = labelled_spans(reference.shown, content, answers.detections, test_spans)
    tested = np.ones(len(names), bool)
    if test_spans is not None:
        tested = np.isin(np.arange(len(names)), test_spans["recording"])
    if missing := [names[index] for index in np.flatnonzero(tested & ~answers.given)]:
        found = f"no hypothesis for {len(missing):,} of {tested.sum():,} recordings"
        complain(f"{answers.shown}: {found}: {first_few(missing)}", _AS_NOTHING, strict)
    differs = np.abs(np.floor(answers.durations) - np.floor(durations)) > duration_tolerance
    if wrong := [
        f"{answers.place(index)} ({answers.durations[index]:.10g} s, not {durations[index]:.10g} s)"
        for index in np.flatnonzero(tested & differs)
    ]:
        found = counted(len(wrong), "hypothesis has", "hypotheses have")
        message = f"{answers.shown}: {found} another duration than the recording"
        complain(f"{message} (see --duration-tolerance): {first_few(wrong)}", _AS_NOTHING, strict)
    answered = answers.given & ~differs
    detections = answers.detections.moved(np.where(answered, np.arange(len(names)), -1))
    warn_of_strays(reference.shown, content.seizures, durations, reference.place)
    warn_of_strays(answers.shown, detections, durations, answers.place)
    given = reference.subjects or [None] * len(names)
    subjects = [subject or subject_in(name) for subject, name in zip(given, names, strict=True)]
    return Batch(
        names,
        [subject or name for subject, name in zip(subjects, names, strict=True)],
        durations,
        answered,
        content.seizures,
        detections,
        answers.shown,
        answers.channels,
        test_spans,
        subjects.count(None),
        has_split,
    )


def warn_of_strays(
    shown: str,
    events: Seizures,
    durations: NDArray[np.float64],
    place: Callable[[int], str],
    whole: str = "recording",
) -> None:
    for stray, where in (
        (events.onset_s < 0, "before the start"),
        (events.stop_s > durations[events.index] + ROUNDING_S, "past the end"),
    ):
        if stray.any():
            places = first_few(map(place, np.unique(events.index[stray])), 3)
            found = counted(int(stray.sum()), "event lies", "events lie")
            warn(f"{shown}: {found} {where} of the {whole}: {places}; the part outside is cut off")
