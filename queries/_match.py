"""Pairing hypotheses with recordings. Whatever does not pair up is named."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import SupportsIndex

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.events import Types
from szcorpus._annotations.side import Content, Seizures, Side, bare_name, unended
from szcorpus._errors import SzcorpusError, counted, first_few, warn


@dataclass
class Answers:
    """A hypothesis, in the order of the reference's recordings."""

    shown: str
    given: NDArray[np.bool_]
    durations: NDArray[np.float64]
    detections: Seizures
    place: Callable[[SupportsIndex], str]
    channels: float | None = None


def complain(message: str, outcome: str, strict: bool) -> None:
    if strict:
        raise SzcorpusError(message)
    warn(f"{message}; {outcome}")


def read_checked(side: Side, wanted: Sequence[int], types: Types, strict: bool) -> Content:
    content = side.read(wanted)
    unknown = {name: n for name, n in content.types.items() if n and types.is_seizure(name) is None}
    if unknown:
        listed = first_few((f'"{name}" ({unknown[name]:,})' for name in sorted(unknown)), 8)
        none_known = sum(unknown.values()) == content.types.total()
        complain(
            f"{side.shown}: {'no known type, only' if none_known else 'unknown types'} {listed} "
            "(--seizure-type and --other-type declare them)",
            "they are not seizures",
            strict or none_known,
        )
    return content


def answers_to(reference: Side, hypothesis: Side, types: Types, strict: bool) -> Answers:
    places, count = _pair(reference, hypothesis), len(reference.names)
    matched = np.flatnonzero(places >= 0)
    if hypothesis.names and not len(matched):
        raise SzcorpusError(
            f"{hypothesis.shown}: no hypothesis matches a recording of {reference.shown}. "
            f"Its names are like {first_few(hypothesis.names, 2)}; expected ones like "
            + first_few([reference.names[0], *(names[0] for names in reference.aliases[:1])])
        )
    owners = np.full(count, -1)
    owners[places[matched]] = matched
    for second in matched[owners[places[matched]] != matched][:1]:
        raise SzcorpusError(
            f"{hypothesis.place(second)} and {hypothesis.place(owners[places[second]])} are both "
            f"hypotheses for {reference.names[places[second]]}; give one"
        )
    if surplus := [hypothesis.place(index) for index in np.flatnonzero(places < 0)]:
        found = counted(len(surplus), "hypothesis matches", "hypotheses match")
        complain(
            f"{hypothesis.shown}: {found} no recording: {first_few(surplus)}", "ignored", strict
        )
    content = read_checked(hypothesis, matched.tolist(), types, strict)
    durations = np.full(count, np.nan)
    durations[places[matched]] = content.durations[matched]
    given = owners >= 0
    if hypothesis.form == "detections":
        if not given.all():
            silent = [reference.names[index] for index in np.flatnonzero(~given)]
            warn(
                f"{hypothesis.shown}: no rows for {len(silent):,} of {count:,} recordings: "
                f"{first_few(silent, 3)}; taken as answered with no detections"
            )
        given[:] = True
    return Answers(
        hypothesis.shown,
        given,
        durations,
        content.seizures.moved(places),
        lambda index: hypothesis.place(owners[index]),
        content.channels,
    )


def _pair(reference: Side, hypothesis: Side) -> NDArray[np.int64]:
    """The recording of each hypothesis, or -1."""
    count = len(reference.names)
    if hypothesis.form == "one" and count == 1:
        return np.zeros(1, np.int64)
    if reference.form == hypothesis.form == "list":
        return _pair_in_order(reference, hypothesis)
    known = {name: index for index, name in enumerate(reference.names)}
    places = np.array([known.get(name, -1) for name in hypothesis.names], np.int64)
    sides = (reference, hypothesis)
    by_subject = all(side.labels and side.subjects for side in sides)  # A's R1 is not B's R1
    ours, theirs = (
        [side.names, *side.aliases, *([side.labels] if side.labels and not by_subject else [])]
        for side in sides
    )
    # Each round is looser than the last. A name that two recordings share matches neither.
    for simplify in (unended, lambda name: bare_name(name).lower()):
        if places.min(initial=0) >= 0:
            break
        known = {}
        for names in ours:
            for index, key in enumerate(map(simplify, names)):
                known[key] = index if known.get(key, index) == index else -1
        for names in theirs:
            for index in np.flatnonzero(places < 0).tolist():
                places[index] = known.get(simplify(names[index]), -1)
    return places


def _pair_in_order(reference: Side, hypothesis: Side) -> NDArray[np.int64]:
    if len(reference.names) != len(hypothesis.names):
        raise SzcorpusError(
            f"{reference.shown} lists {counted(len(reference.names), 'file')} and "
            f"{hypothesis.shown} {len(hypothesis.names):,}; lists are paired in order"
        )
    known = set(reference.names)
    pairs = zip(reference.names, hypothesis.names, strict=True)
    if crossed := [f"{theirs} with {ours}" for ours, theirs in pairs if ours != theirs in known]:
        warn(f"{hypothesis.shown}: lists are paired in order, which pairs {first_few(crossed, 3)}")
    return np.arange(len(reference.names))


def check_distinct(reference: Side) -> None:
    if not reference.names:
        raise SzcorpusError(f"{reference.shown}: it has no recordings")
    if len(set(reference.names)) < len(reference.names):
        name = Counter(reference.names).most_common(1)[0][0]
        twins = [reference.place(i) for i, other in enumerate(reference.names) if other == name]
        raise SzcorpusError(f"{reference.shown}: {name} is there twice: {first_few(twins)}")
