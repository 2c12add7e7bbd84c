"""Parsing the name of an extra channel into its type, what it records, and its reference.

Ingest uses this to find channels. Export and `to_mne` use it to give them a type.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from szcorpus._signals.channel_names import STANDARD_NAMES

_PREFIX = re.compile(r"^((EEG|POL)[ _:-]+)+")
_TYPED = re.compile(r"(ECG|EOG|EMG|RESP|TEMP|SAO2|MISC) +(\w.*)")
_SEPARATOR = re.compile(r"[ _:/(\u2010-\u2015\u2212-]+")
_REPEAT = re.compile(r"-\d$")
"""The number that MNE adds to a repeated name."""
_AMPLIFIER_REFERENCE = re.compile(r"|REF\d?|LE|RE|AVG?|AVE|C?AR|CS2|G2")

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
    first, *rest = _SEPARATOR.split(text, maxsplit=1)
    first = first.strip(".")
    second = _REPEAT.sub("", "".join(rest)).strip(" .)")
    first, second = (ELECTRODE_NAMES.get(end, end) for end in (first, second))
    return ChannelName(type_word, first, second)
