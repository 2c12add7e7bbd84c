"""Finding each hypothesis's recording, by ever looser forms of its name."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import AnnotationSet, bare_name, unended
from szcorpus._errors import SzcorpusError, counted, first_few, warn


def pair(reference: AnnotationSet, hypothesis: AnnotationSet) -> NDArray[np.int64]:
    """The recording of each hypothesis, or -1."""
    if len(reference.names) == 1 and _is_one(hypothesis, reference):
        return np.zeros(1, np.int64)
    if reference.form == "list" and hypothesis.form == "list":
        return _in_order(reference, hypothesis)
    if reference.names == hypothesis.names and reference.subjects == hypothesis.subjects:
        return np.arange(len(reference.names))
    known = {name: index for index, name in enumerate(reference.names)}
    places = np.array([known.get(name, -1) for name in hypothesis.names], np.int64)
    sides = (reference, hypothesis)
    by_subject = all(side.short_names and side.subjects for side in sides)  # A's R1 is not B's R1
    ours, theirs = (
        [
            side.names,
            *side.aliases,
            *([side.short_names] if side.short_names and not by_subject else []),
        ]
        for side in sides
    )
    for simplify in (unended, lambda name: bare_name(name).lower()):
        if places.min(initial=0) < 0:
            _fill(places, (map(simplify, n) for n in ours), (map(simplify, n) for n in theirs))
    if places.min(initial=0) < 0 and (stated := hypothesis.entities or reference.entities):
        keys = list(stated[0])
        _fill(places, _entities(reference, ours, keys), _entities(hypothesis, theirs, keys))
    if places.min(initial=0) < 0 and reference.sources:
        _fill_by_source(places, reference.sources, hypothesis)
    if reference.files and hypothesis.files:
        _part_strangers(places, reference, hypothesis)
    return places


def _is_one(hypothesis: AnnotationSet, reference: AnnotationSet) -> bool:
    """A table of one person names no recording either."""
    is_one_person = hypothesis.entities is not None and len(hypothesis.names) == 1
    return hypothesis.form == "one" or (is_one_person and reference.form == "one")


def _fill(
    places: NDArray[np.int64],
    ours: Iterable[Iterable[Hashable]],
    theirs: Iterable[Iterable[Hashable]],
) -> None:
    """A key that two recordings share matches neither."""
    known: dict[Hashable, int] = {None: -1}
    for keys in ours:
        for index, key in enumerate(keys):
            known[key] = index if known.get(key, index) == index else -1
    for keys in theirs:
        for index, key in enumerate(keys):
            if places[index] < 0:
                places[index] = known.get(key, -1)


def _fill_by_source(
    places: NDArray[np.int64], sources: Sequence[str], hypothesis: AnnotationSet
) -> None:
    """By the source file's path, or by its name if the hypothesis is in no folder.

    A file with gaps is several recordings, so it matches none.
    """

    def parts(path: str) -> tuple[str, ...]:
        return (*path.lower().replace("\\", "/").split("/")[:-1], bare_name(path).lower())

    ours = [parts(source or "") for source in sources]
    paths = hypothesis.files or hypothesis.names
    theirs = [parts(path.removeprefix(hypothesis.shown).lstrip("/\\")) for path in paths]
    for outer in range(max(map(len, theirs))):
        _fill(places, [ours], [[path[outer:] for path in theirs]])
    _fill(places, [[path[-1:] for path in ours]], [theirs])


def _entities(
    side: AnnotationSet, lists: list[list[str]], keys: Sequence[str]
) -> list[list[Hashable]]:
    """Each recording's subject, session and run, from a table's columns or from BIDS names."""

    def key_of(entities: Mapping[str, str]) -> Hashable:
        if not entities.keys() >= set(keys):
            return None
        return tuple(entities[k].lower().removeprefix(k).lstrip("-").lstrip("0") for k in keys)

    def parsed(name: str) -> dict[str, str]:
        return {part.partition("-")[0]: part for part in bare_name(name).split("_") if "-" in part}

    if side.entities:
        return [[key_of(entities) for entities in side.entities]]
    return [[key_of(parsed(name)) for name in names] for names in lists]


def _part_strangers(
    places: NDArray[np.int64], reference: AnnotationSet, hypothesis: AnnotationSet
) -> None:
    """Files of one name in two people's `sub-*` folders are not of one recording."""
    if not (reference.subjects and hypothesis.subjects):
        return
    for index, place in enumerate(places.tolist()):
        ours = reference.subjects[place]
        theirs = hypothesis.subjects[index]
        is_other_person = ours and theirs and ours != theirs
        if is_other_person and not hypothesis.names[index].startswith("sub-"):
            places[index] = -1


def _in_order(reference: AnnotationSet, hypothesis: AnnotationSet) -> NDArray[np.int64]:
    if len(reference.names) != len(hypothesis.names):
        raise SzcorpusError(
            f"{reference.shown} lists {counted(len(reference.names), 'file')} and "
            f"{hypothesis.shown} {len(hypothesis.names):,}; lists are paired in order"
        )
    known = set(reference.names)
    pairs = zip(reference.names, hypothesis.names, strict=True)
    crossed = [
        f"{theirs} with {ours}" for ours, theirs in pairs if ours != theirs and theirs in known
    ]
    if crossed:
        warn(f"{hypothesis.shown}: lists are paired in order, which pairs {first_few(crossed, 3)}")
    return np.arange(len(reference.names))
