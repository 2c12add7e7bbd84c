"""Which electrodes or pairs a file's channel names stand for."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from szcorpus._signals.channel_names import ELECTRODE_NAMES, split_name
from szcorpus._signals.montage import ELECTRODES, PAIRS

_REFERENCE = re.compile(r"|REF\d?|LE|RE|AVG?|AVE|C?AR|[AM][12]([+/]?[AM]?2)?|CS2|G2")
_ABOUT_A_REFERENCE = {"A", "THE", "ON", "AT", "TO", "PLACED", "SINGLE", "COMMON", "ELECTRODE"}
_ABOUT_A_REFERENCE |= {"REF", "REFERENCE", "REFERENCED", "ONLINE", "VERTEX", "CHANNEL", "EEG"}
# A name shared by this many electrodes is their reference; in a chain of pairs none is.
_SHARED_BY = 6


class Match(NamedTuple):
    """Where each standard name is in the file. Of several channels, the first is the one to use."""

    electrodes: dict[str, list[int]]
    references: set[str]
    pairs: dict[tuple[str, str], list[int]]
    reversed_pairs: dict[tuple[str, str], list[int]]

    @property
    def pair_count(self) -> int:
        return len(self.pairs.keys() | self.reversed_pairs.keys())

    @property
    def is_bipolar(self) -> bool:
        return self.pair_count > 0 and self.pair_count >= min(len(self.electrodes), len(PAIRS))


def match_names(names: Sequence[str]) -> Match:
    ends = [split_name(name) for name in names]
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
        indexes.sort(key=lambda index: -shared[ends[index][1]])  # stable, so ties keep order
        match.references.add(ends[indexes[0]][1])
    return match


def electrode_named(reference: str) -> str | None:
    """Return the electrode that a text such as "placed on Cz" names, if it says nothing else."""
    words = set(re.findall(r"[A-Z0-9]+", reference.upper())) - _ABOUT_A_REFERENCE
    return ELECTRODE_NAMES.get(words.pop()) if len(words) == 1 else None


def electrodes_at(lobes: str, side: str) -> str | None:
    """Return the electrodes whose names start with a letter of `lobes`, on side L, R or both."""
    digits = {"L": "13579", "R": "2468"}.get(side)
    names = [e for e in ELECTRODES if e[0] in lobes and (digits is None or e[-1] in digits)]
    return ",".join(names) or None
