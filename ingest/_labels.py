"""Which electrodes or pairs a file's labels stand for."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from szcorpus._montage import ELECTRODES, NEWER_NAMES, PAIRS

_NAMES = {name.upper(): name for name in ELECTRODES} | NEWER_NAMES
_REFERENCE = re.compile(r"|REF\d?|LE|RE|AVG?|AVE|C?AR|[AM][12]([+/]?[AM]?2)?|CS2|G2")
# A name shared by this many electrodes is their reference; in a chain of pairs none is.
_SHARED_BY = 6


class Match(NamedTuple):
    """Where each standard name is in the file; the first of twins comes first."""

    electrodes: dict[str, list[int]]
    references: set[str]
    pairs: dict[tuple[str, str], list[int]]
    reversed_pairs: dict[tuple[str, str], list[int]]

    @property
    def is_bipolar(self) -> bool:
        pairs = len(self.pairs.keys() | self.reversed_pairs.keys())
        return pairs > 0 and pairs >= min(len(self.electrodes), len(PAIRS))


@lru_cache(maxsize=4096)
def split_label(label: str) -> tuple[str, str]:
    """A label's two ends in standard spelling; the second is empty if it names only one."""
    first, _, second = re.sub(r"\bEEG[ _:-]*", "", label.upper()).partition("-")
    first, second = first.strip(" ."), second.strip(" .")
    return _NAMES.get(first, first), _NAMES.get(second, second)


def match_labels(labels: Sequence[str]) -> Match:
    ends = [split_label(label) for label in labels]
    shared = Counter(second for first, second in set(ends) if first in ELECTRODES)
    match = Match({}, set(), {}, {})
    for index, (first, second) in enumerate(ends):
        if (first, second) in PAIRS:
            match.pairs.setdefault((first, second), []).append(index)
        elif (second, first) in PAIRS:
            match.reversed_pairs.setdefault((second, first), []).append(index)
        if first in ELECTRODES and (_REFERENCE.fullmatch(second) or shared[second] >= _SHARED_BY):
            match.electrodes.setdefault(first, []).append(index)
    for indexes in match.electrodes.values():
        indexes.sort(key=lambda index: -shared[ends[index][1]])  # stable, so twins keep order
        match.references.add(ends[indexes[0]][1])
    return match


def electrodes_at(lobes: str, side: str) -> str | None:
    """The electrodes whose names start with one of the letters `lobes`, on side L, R or both."""
    digits = {"L": "13579", "R": "2468"}.get(side)
    names = [e for e in ELECTRODES if e[0] in lobes and (digits is None or e[-1] in digits)]
    return ",".join(names) or None
