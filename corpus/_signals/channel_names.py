"""What a channel's name says, however it is spelt: an electrode, and its reference."""

import re
from functools import lru_cache

from szcorpus._signals.montage import ELECTRODES, NEWER_NAMES

STANDARD_NAMES = {name.upper(): name for name in ELECTRODES} | NEWER_NAMES
"""By each spelling, in capitals."""
_ELECTRODE = "|".join(STANDARD_NAMES)
_KIND = re.compile(r"(?<![A-Z0-9])(EEG|POL(?![A-Z]))[ _:-]*")
_SEPARATOR = r"\.*[ _:/(\u2010-\u2015\u2212-]+"
# The two ends, with any separator or none, and the number that MNE adds to a repeated name.
_ENDS = re.compile(rf"({_ELECTRODE})(?:{_SEPARATOR}(.*?)|(REF|AVG|{_ELECTRODE}))??(?:-\d)?[ .)]*")


@lru_cache(maxsize=4096)
def split_name(name: str) -> tuple[str, str]:
    """A name's two ends in standard spelling; the second is empty if it names only one."""
    plain = _KIND.sub("", name.upper()).strip(" .")
    if ends := _ENDS.fullmatch(plain):
        first, second = ends[1], ends[2] or ends[3] or ""
    else:
        first, _, second = plain.partition("-")
    first, second = first.strip(" ."), second.strip(" ._")
    return STANDARD_NAMES.get(first, first), STANDARD_NAMES.get(second, second)
