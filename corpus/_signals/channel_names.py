"""Parsing a channel's name into an electrode and its reference, in any spelling."""

import re
from functools import lru_cache

from szcorpus._signals.montage import ELECTRODES, NEWER_NAMES

STANDARD_NAMES = {name.upper(): name for name in ELECTRODES} | NEWER_NAMES
"""The standard name for each spelling in capitals."""
_ELECTRODE = "|".join(STANDARD_NAMES)
_KIND = re.compile(r"(?<![A-Z0-9])(EEG|POL(?![A-Z]))[ _:-]*")
_SEPARATOR = r"\.*[ _:/(\u2010-\u2015\u2212-]+"
# The two ends, with any separator or none, and the number that MNE adds to a repeated name.
_ENDS = re.compile(rf"({_ELECTRODE})(?:{_SEPARATOR}(.*?)|(REF|AVG|{_ELECTRODE}))??(?:-\d)?[ .)]*")
_NAMED = re.compile(rf"\b({_ELECTRODE})(?:-({_ELECTRODE}))?\b", re.IGNORECASE | re.ASCII)

_ANY_REFERENCE = re.compile(r"|REF\d?|LE|RE|AVG?|AVE|C?AR")
"""These say how a file was recorded, and name no electrode."""


@lru_cache(maxsize=4096)
def split_name(name: str) -> tuple[str, str]:
    """Return the electrode and the reference (or an empty text), in standard spelling."""
    plain = _KIND.sub("", name.upper()).strip(" .")
    if ends := _ENDS.fullmatch(plain):
        first, second = ends[1], ends[2] or ends[3] or ""
    else:
        first, _, second = plain.partition("-")
    first, second = first.strip(" ."), second.strip(" ._")
    return STANDARD_NAMES.get(first, first), STANDARD_NAMES.get(second, second)


@lru_cache(maxsize=4096)
def find_channel(wanted: str, names: tuple[str, ...]) -> int | None:
    """Return the index of the channel that `wanted` means, or None unless exactly one matches.

    Case does not matter, `T7` is `T3`, and `Fp1`, `Fp1-Avg` and `EEG FP1-REF` are the same.
    """
    if wanted in names:
        return names.index(wanted)
    lowered = [name.lower() for name in names]
    if wanted.lower() in lowered:
        return lowered.index(wanted.lower())
    electrode, reference = split_name(wanted)
    ends = [split_name(name) for name in names]
    indexes = [index for index, pair in enumerate(ends) if pair == (electrode, reference)]
    if not indexes and _ANY_REFERENCE.fullmatch(reference):
        is_common = len({second for _, second in ends}) == 1 and len(ends) > 2
        indexes = [
            index
            for index, (first, second) in enumerate(ends)
            if first == electrode and (is_common or _ANY_REFERENCE.fullmatch(second))
        ]
    return indexes[0] if len(indexes) == 1 else None


def electrodes_in(text: str) -> list[str]:
    """Return the standard electrodes and pairs that a text names."""
    return [
        "-".join(STANDARD_NAMES[end.upper()] for end in ends if end)
        for ends in _NAMED.findall(text)
    ]


def without_electrodes(text: str) -> str:
    return _NAMED.sub(" ", text)
