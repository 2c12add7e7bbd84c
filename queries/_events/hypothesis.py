"""Pairing hypotheses with recordings. Whatever does not pair up is named."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import SupportsIndex

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import AnnotationContent, AnnotationSet, EventArrays
from szcorpus._annotations.column_kinds import is_flag
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._problems import BAD_CONFIDENCE, Problem, Problems
from szcorpus.queries._events.pairing import pair


@dataclass
class PairedHypothesis:
    """A hypothesis, in the order of the reference's recordings."""

    shown: str
    answered: NDArray[np.bool_]
    durations: NDArray[np.float64]
    detections: EventArrays
    place: Callable[[SupportsIndex], str]
    channels: float | None = None
    dropped: int = 0
    spare_columns: list[str] | None = None
    tolerance: float | None = None
    negatives: EventArrays | None = None
    has_probabilities: bool = False
    is_nested: bool = False
    """The last six are as in `AnnotationContent`."""
    failures_are_reported: bool = False
    """The runner names each recording that has no usable answer, with the reason."""


def read_checked(
    side: AnnotationSet, wanted: Sequence[int], reading: ReadOptions, problems: Problems
) -> AnnotationContent:
    content = side.read(wanted)
    for problem in (*side.problems, *content.problems):
        if reading.is_reference:  # its faults are no run's, and its confidences count for nothing
            problems.add(
                problem._replace(
                    caveat=None,
                    fails_strict=problem.fails_strict and problem.code != BAD_CONFIDENCE,
                )
            )
        else:
            problems.add(problem)
    types = reading.types
    unknown = {name: n for name, n in content.types.items() if n and types.is_seizure(name) is None}
    if unknown:
        listed = first_few((f'"{name[:40]}" ({unknown[name]:,})' for name in sorted(unknown)), 8)
        remedy = "(--seizure-type and --other-type declare them)"
        if sum(unknown.values()) == content.types.total():
            if all(is_flag(name) for name in unknown):
                remedy = f"(name that column with {reading.flag} to read it as flags)"
            raise SzcorpusError(f"{side.shown}: no known type, only {listed} {remedy}")
        caveat = None if reading.is_reference else f"rows of unknown types were ignored: {listed}"
        message = f"{side.shown}: unknown types {listed} {remedy}"
        problems.add(
            Problem("unknown-type", message, "they are not seizures", caveat, quote=listed)
        )
    return content


def pair_hypothesis(
    reference: AnnotationSet,
    hypothesis: AnnotationSet,
    reading: ReadOptions,
    problems: Problems,
    tested: NDArray[np.bool_] | None = None,
) -> PairedHypothesis:
    places = pair(reference, hypothesis)
    count = len(reference.names)
    matched = np.flatnonzero(places >= 0)
    if hypothesis.names and not len(matched):
        raise _no_match(reference, hypothesis)
    owners = np.full(count, -1)
    owners[places[matched]] = matched
    if len(seconds := matched[owners[places[matched]] != matched]):
        place = places[seconds[0]]
        raise SzcorpusError(
            f"{hypothesis.place(seconds[0])} and {hypothesis.place(owners[place])} are both "
            f"hypotheses for {reference.names[place]}; give one"
        )
    if surplus := [hypothesis.place(index) for index in np.flatnonzero(places < 0)]:
        found = counted(len(surplus), "hypothesis matches", "hypotheses match")
        message = f"{hypothesis.shown}: {found} no recording: {first_few(surplus)}"
        caveat = f"its output for {counted(len(surplus), 'unknown recording')} was ignored"
        problems.add(Problem("unknown-recording", message, "ignored", caveat))
    content = read_checked(hypothesis, matched.tolist(), reading, problems)
    durations = np.full(count, np.nan)
    durations[places[matched]] = content.durations[matched]
    answered = owners >= 0
    if hypothesis.form == "detections":
        _doubt_silence(reference, hypothesis.shown, answered, tested, problems)
        answered[:] = True
    return PairedHypothesis(
        hypothesis.shown,
        answered,
        durations,
        content.seizures.moved(places),
        lambda index: hypothesis.place(owners[index]),
        content.channels,
        content.dropped,
        content.spare_columns,
        content.tolerance,
        content.negatives and content.negatives.moved(places),
        content.has_probabilities,
        content.is_nested,
    )


def _no_match(reference: AnnotationSet, hypothesis: AnnotationSet) -> SzcorpusError:
    found = f"{hypothesis.shown}: no hypothesis matches a recording of {reference.shown}"
    if hypothesis.form == "one":
        hypothesis.read([0])  # what is wrong within the file says more than its name
    if hypothesis.unnamed:
        return SzcorpusError(f"{found}, and {hypothesis.unnamed}")
    expected = [reference.names[0], *(names[0] for names in reference.aliases[:1])]
    names = first_few(hypothesis.names, 2)
    return SzcorpusError(
        f"{found}. Its names are like {names}; expected ones like {first_few(expected)}"
    )


def _doubt_silence(
    reference: AnnotationSet,
    shown: str,
    has_rows: NDArray[np.bool_],
    tested: NDArray[np.bool_] | None,
    problems: Problems,
) -> None:
    """A table need not name a recording without detections. A whole person may have been missed."""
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


def check_distinct(reference: AnnotationSet) -> None:
    if not reference.names:
        raise SzcorpusError(f"{reference.shown}: it has no recordings")
    if len(set(reference.names)) < len(reference.names):
        name = Counter(reference.names).most_common(1)[0][0]
        twins = [reference.place(i) for i, other in enumerate(reference.names) if other == name]
        raise SzcorpusError(f"{reference.shown}: {name} is there twice: {first_few(twins)}")
