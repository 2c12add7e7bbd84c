"""Matching each entry of a hypothesis with a recording, by ever looser forms of its name."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import (
    AnnotationSet,
    RecordingSet,
    bare_name,
    without_ending,
)
from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._problems import Problem, Problems


def checked_matches(
    reference: RecordingSet, hypothesis: RecordingSet, problems: Problems
) -> NDArray[np.int64]:
    """Return `match_names`, after reporting each entry that does not match just one recording."""
    matches = match_names(reference, hypothesis)
    matched = np.flatnonzero(matches >= 0)
    if hypothesis.names and not len(matched):
        raise _no_match(reference, hypothesis)
    entries = entries_by_recording(matches, len(reference.names))
    if len(duplicates := matched[entries[matches[matched]] != matched]):
        recording = matches[duplicates[0]]
        raise SzcorpusError(
            f"{hypothesis.place(duplicates[0])} and {hypothesis.place(entries[recording])} are "
            f"both hypotheses for {reference.names[recording]}; give one"
        )
    if surplus := _surplus(reference, hypothesis, np.flatnonzero(matches < 0).tolist()):
        detail = counted(len(surplus), "hypothesis matches", "hypotheses match")
        message = f"{hypothesis.shown}: {detail} no recording: {first_few(surplus)}"
        caveat = f"its output for {counted(len(surplus), 'unknown recording')} was ignored"
        problems.add(Problem("unknown-recording", message, "ignored", caveat))
    return matches


def _surplus(reference: RecordingSet, hypothesis: RecordingSet, unmatched: list[int]) -> list[str]:
    """Return the entries that match nothing. Those of withdrawn people are no fault of the run."""
    withdrawn = set()
    if is_withdrawn := reference.is_withdrawn:
        lists = _name_lists(hypothesis, by_subject=False)
        withdrawn = {i for i in unmatched if any(is_withdrawn(names[i]) for names in lists)}
    if withdrawn:
        recordings = counted(len(withdrawn), "recording")
        warn(f"{hypothesis.shown}: left out {recordings} of withdrawn people; delete that output")
    return [hypothesis.place(index) for index in unmatched if index not in withdrawn]


def entries_by_recording(matches: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    """Return the hypothesis's entry for each of `count` recordings, or -1."""
    matched = np.flatnonzero(matches >= 0)
    entries = np.full(count, -1)
    entries[matches[matched]] = matched
    return entries


def _no_match(reference: RecordingSet, hypothesis: RecordingSet) -> SzcorpusError:
    detail = f"{hypothesis.shown}: no hypothesis matches a recording of {reference.shown}"
    if hypothesis.form == "one" and isinstance(hypothesis, AnnotationSet):
        hypothesis.read([0])  # an error within the file is more helpful than one about its name
    if hypothesis.unnamed:
        return SzcorpusError(f"{detail}, and {hypothesis.unnamed}")
    expected = [reference.names[0], *(names[0] for names in reference.aliases[:1])]
    names = first_few(hypothesis.names, 2)
    return SzcorpusError(
        f"{detail}. Its names are like {names}; expected ones like {first_few(expected)}"
    )


def match_names(reference: RecordingSet, hypothesis: RecordingSet) -> NDArray[np.int64]:
    """Return the index of the recording that each entry of the hypothesis is for, or -1."""
    if len(reference.names) == 1 and _names_no_recording(hypothesis, reference):
        return np.zeros(1, np.int64)
    if reference.form == "list" and hypothesis.form == "list":
        return _in_order(reference, hypothesis)
    if reference.names == hypothesis.names and reference.subjects == hypothesis.subjects:
        return np.arange(len(reference.names))
    known = {name: index for index, name in enumerate(reference.names)}
    matches = np.array([known.get(name, -1) for name in hypothesis.names], np.int64)
    # One subject's R1 is not another's, so short names are left out if both sides have subjects.
    by_subject = all(side.short_names and side.subjects for side in (reference, hypothesis))
    ours = _name_lists(reference, by_subject)
    theirs = _name_lists(hypothesis, by_subject)
    for simplify in (without_ending, lambda name: bare_name(name).lower()):
        if matches.min(initial=0) < 0:
            _fill(matches, (map(simplify, n) for n in ours), (map(simplify, n) for n in theirs))
    if matches.min(initial=0) < 0 and (entities := hypothesis.entities or reference.entities):
        keys = list(entities[0])
        _fill(matches, _entities(reference, ours, keys), _entities(hypothesis, theirs, keys))
    if matches.min(initial=0) < 0 and reference.sources:
        _fill_by_source(matches, reference.sources, hypothesis)
    if reference.files and hypothesis.files:
        _unmatch_other_subjects(matches, reference, hypothesis)
    return matches


def _name_lists(side: RecordingSet, by_subject: bool) -> list[list[str]]:
    short_names = [side.short_names] if side.short_names and not by_subject else []
    return [side.names, *side.aliases, *short_names]


def _names_no_recording(hypothesis: RecordingSet, reference: RecordingSet) -> bool:
    """Return whether the hypothesis is a single file, array or person, whose name is ignored."""
    is_one_person = hypothesis.entities is not None and len(hypothesis.names) == 1
    return hypothesis.form == "one" or (is_one_person and reference.form == "one")


def _fill(
    matches: NDArray[np.int64],
    ours: Iterable[Iterable[Hashable]],
    theirs: Iterable[Iterable[Hashable]],
) -> None:
    """Match the remaining entries by these keys. A key of two recordings matches neither."""
    known: dict[Hashable, int] = {None: -1}
    for keys in ours:
        for index, key in enumerate(keys):
            known[key] = index if known.get(key, index) == index else -1
    for keys in theirs:
        for index, key in enumerate(keys):
            if matches[index] < 0:
                matches[index] = known.get(key, -1)


def _fill_by_source(
    matches: NDArray[np.int64], sources: Sequence[str], hypothesis: RecordingSet
) -> None:
    """Match by the source file's path, or by its name if the hypothesis is in no folder.

    A file with gaps is several recordings, so it matches none.
    """

    def parts(path: str) -> tuple[str, ...]:
        return (*path.lower().replace("\\", "/").split("/")[:-1], bare_name(path).lower())

    ours = [parts(source or "") for source in sources]
    paths = hypothesis.files or hypothesis.names
    theirs = [parts(path.removeprefix(hypothesis.shown).lstrip("/\\")) for path in paths]
    for outer in range(max(map(len, theirs))):
        _fill(matches, [ours], [[path[outer:] for path in theirs]])
    _fill(matches, [[path[-1:] for path in ours]], [theirs])


def _entities(
    side: RecordingSet, lists: list[list[str]], keys: Sequence[str]
) -> list[list[Hashable]]:
    """Return each recording's subject, session and run, from its columns or its BIDS name."""

    def key_of(entities: Mapping[str, str]) -> Hashable:
        if not entities.keys() >= set(keys):
            return None
        return tuple(entities[k].lower().removeprefix(k).lstrip("-").lstrip("0") for k in keys)

    def parsed(name: str) -> dict[str, str]:
        return {part.partition("-")[0]: part for part in bare_name(name).split("_") if "-" in part}

    if side.entities:
        return [[key_of(entities) for entities in side.entities]]
    return [[key_of(parsed(name)) for name in names] for names in lists]


def _unmatch_other_subjects(
    matches: NDArray[np.int64], reference: RecordingSet, hypothesis: RecordingSet
) -> None:
    """Undo matches between files of the same name in the `sub-*` folders of two people."""
    if not (reference.subjects and hypothesis.subjects):
        return
    for index, place in enumerate(matches.tolist()):
        ours = reference.subjects[place]
        theirs = hypothesis.subjects[index]
        is_other_person = ours and theirs and ours != theirs
        if is_other_person and not hypothesis.names[index].startswith("sub-"):
            matches[index] = -1


def _in_order(reference: RecordingSet, hypothesis: RecordingSet) -> NDArray[np.int64]:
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
