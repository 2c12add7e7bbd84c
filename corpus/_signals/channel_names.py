"""Parsing a channel's name, in any spelling, into an electrode and its reference.

The name of an extra channel may also give its type, which export and `to_mne` use.
"""

import re
from functools import lru_cache
from typing import NamedTuple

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

# The parts of an extra channel's name.
_PREFIX = re.compile(r"^((EEG|POL)[ _:-]+)+")
_TYPED = re.compile(r"(ECG|EOG|EMG|RESP|TEMP|SAO2|MISC) +(\w.*)")
_REPEAT = re.compile(r"-\d$")
"""The number that MNE adds to a repeated name."""
_AMPLIFIER_REFERENCE = re.compile(f"{_ANY_REFERENCE.pattern}|CS2|G2")

# The rows of the 10-5 system from front to back, and the positions along each row.
_ROWS = "N NFp Fp AFp AF AFF F FFT FFC FT FC FTT FCC T C TTP CCP TP CP TPP CPP P PPO PO POO O OI I"
_POSITIONS = ("z", *(f"{number}{half}" for number in range(1, 11) for half in ("", "h")))
_OUTSIDE_GRID = ("A1", "A2", "M1", "M2", "SP1", "SP2", "Sph1", "Sph2")
_GRID = [row + position for row in _ROWS.split() for position in _POSITIONS]
ELECTRODE_NAMES = {name.upper(): name for name in (*_GRID, *_OUTSIDE_GRID)} | STANDARD_NAMES
"""Every scalp or ear electrode, by its spelling in capitals."""

_BIDS_TYPES = {
    "ECG": re.compile(r"ECG"),
    "EOG": re.compile(r"EOG|^[LR]OC\d?$"),
    "EMG": re.compile(r"EMG|^CHIN"),
}
VOLTAGE_TYPES = tuple(_BIDS_TYPES)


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


class ChannelName(NamedTuple):
    """`EMG Chin-Ref` is `("EMG", "CHIN", "REF")`. Electrodes have their standard spelling."""

    type_word: str
    first: str
    second: str

    @property
    def is_electrode(self) -> bool:
        """Whether it starts with a scalp or ear electrode."""
        return not self.type_word and names_an_electrode(self.first)

    def unreferenced(self) -> "ChannelName":
        """Drop an amplifier's reference, so `A1-REF` and `A1-LE` give `A1`. `A1-A2` stays."""
        return self._replace(second="") if _AMPLIFIER_REFERENCE.fullmatch(self.second) else self

    @property
    def bids_type(self) -> str:
        for bids_type, pattern in _BIDS_TYPES.items():
            if pattern.search(self.type_word or self.first):
                return bids_type
        return "EEG" if self.is_electrode else "MISC"


def type_of(name: str, is_extra: bool) -> str:
    """Return the BIDS type. A main channel is EEG unless its name says otherwise."""
    bids_type = parse_name(name).bids_type
    return "EEG" if bids_type == "MISC" and not is_extra else bids_type


def names_an_electrode(word: str) -> bool:
    return word.upper() in ELECTRODE_NAMES


@lru_cache(maxsize=4096)
def parse_name(name: str) -> ChannelName:
    text = _PREFIX.sub("", name.upper().replace("EKG", "ECG").strip())
    type_word = ""
    if typed := _TYPED.fullmatch(text):
        type_word, text = typed.groups()
        if text[0].isdigit():  # "ECG 1" is "ECG1"
            text = type_word + text
        if text.startswith(type_word):  # "ECG ECG1" is too
            type_word = ""
    first, *rest = re.split(_SEPARATOR, text, maxsplit=1)
    first = first.strip(".")
    second = _REPEAT.sub("", "".join(rest)).strip(" .)")
    first, second = (ELECTRODE_NAMES.get(end, end) for end in (first, second))
    return ChannelName(type_word, first, second)
