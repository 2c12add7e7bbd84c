"""An event, and which types of event are seizures."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from szcorpus._errors import UsageError
from szcorpus._text.decoding import as_list

TUH_TYPES = {
    "seiz": "sz",
    "fnsz": "sz_foc",
    "gnsz": "sz_gen",
    "spsz": "sz_foc_a",
    "cpsz": "sz_foc_ia",
    "absz": "sz_gen_nm",
    "tnsz": "sz_gen_m_tonic",
    "cnsz": "sz_gen_m_clonic",
    "tcsz": "sz_gen_m_tonicClonic",
    "atsz": "sz_gen_m_atonic",
    "mysz": "sz_gen_nm_myoclonic",
}
PATTERN = r"^(sz|seiz|seizure)(?![a-z])"
BACKGROUND = "bckg"
UNLABELLED = "unlabelled"
"""The type of a row for time whose labels are unknown. SzCORE has none for that."""
OTHER = "other event"
"""Stands for any text that is known to mark no seizure."""

_NO_SUBTYPE = re.compile(
    r"sz_(free|no|non|none|not|neg|negative|false|absent|0|like|pre|post|inter|risk|onset|offset"
    r"|poss\w*|prob\w*|susp\w*|candidate|rejected)(_.*)?|sz(_.*)?_(start|begin|end|stop|offset)"
)
"""Types that begin with `sz_` but do not name a seizure."""
_CAMEL_CASE = {
    word.lower(): word for word in ("tonicClonic", "tonicMyio", "myoTC", "myoAtonic", "eyelidMyio")
}
_OTHER_NAMES = {"seizure": "sz", "background": BACKGROUND, "unlabeled": UNLABELLED, **TUH_TYPES}


EventTuples = list[tuple[float, float, str, float | None]]
"""Onset, duration, type and confidence."""


class Event(NamedTuple):
    onset_s: float
    duration_s: float
    event_type: str = "sz"
    confidence: float | None = None
    channels: str | None = None


class EventFile(NamedTuple):
    """The rows of one annotation file, background included, with types as the file spells them."""

    shown: str
    duration_s: float | None
    events: list[Event]
    column: str = ""
    """The name of the column that has the types."""


def between(start_s: float, stop_s: float) -> float:
    """Return the duration between two times, without the rounding noise of the subtraction.

    Times with endless decimals are not rounded: 2/3 + 9.333333333 falls short of second 10.
    """
    short = round(stop_s - start_s, 9)
    fits = start_s + short == stop_s or (round(start_s, 9), round(stop_s, 9)) == (start_s, stop_s)
    return short if fits else stop_s - start_s


@lru_cache(maxsize=1024)
def standard_type(name: str) -> str:
    """Return SzCORE's spelling of an event type."""
    plain = unicodedata.normalize("NFKC", name).lower().rstrip(". ")
    if plain.startswith("-") and plain[1:].isdecimal():  # a class's number
        return plain
    words = plain.replace("-", " ").replace("_", " ").split()
    spelled = "_".join(_CAMEL_CASE.get(word, word) for word in words)
    return _OTHER_NAMES.get(spelled, spelled)


class Types:
    """Sorts standard types into seizures (True), other known events (False) and unknown (None)."""

    def __init__(self, seizures: Iterable[str] = (), others: Iterable[str] = ()) -> None:
        self._known = {BACKGROUND: False, UNLABELLED: False, OTHER: False, "impd": False}
        self.declared = {standard_type(name): True for name in as_list(seizures)}
        for name in as_list(others):
            if self.declared.setdefault(standard_type(name), False):
                raise UsageError(f'"{name}" is given both as a seizure type and as another type')
        self._known |= self.declared

    def is_seizure(self, event_type: str) -> bool | None:
        if event_type in self._known:
            return self._known[event_type]
        is_subtype = event_type.startswith("sz_") and not _NO_SUBTYPE.fullmatch(event_type)
        return True if event_type == "sz" or is_subtype else None
