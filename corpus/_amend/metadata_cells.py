"""Ages and sexes as people type them. A ValueError says what was expected."""

import re
from collections.abc import Iterable

from szcorpus._amend.metadata_headers import age_unit, plain, years_in
from szcorpus._text.numbers import NOTHING

OLDEST = 125
CAPPED_FROM = 89
"""Anonymized tables give no exact age from here on, and neither does BIDS."""

_UNKNOWN = NOTHING | {
    "?",
    "u",
    "unk",
    "unknown",
    "n.a.",
    "k.a.",
    "n.d.",
    "nd",
    "\u2013",
    "unbekannt",
}
_UNKNOWN |= {"inconnu", "inconnue", "desconocido", "sconosciuto", "onbekend"}
_FEMALE = "f female woman girl w weiblich weibl frau femme feminin fille mujer femenino femmina "
_FEMALE += "femminile donna vrouw vrouwelijk meisje ♀"
_MALE = "male man boy mannlich maennlich mannl mann h homme masculin garcon hombre varon "
_MALE += "masculino maschio maschile uomo mannelijk jongen ♂"
_OTHER = "o other x d divers diverse intersex non-binary nonbinary autre otro altro anders"

_NUMBER = r"(\d+(?:[.,]\d+)?|[.,]\d+)"
_PART = re.compile(rf"{_NUMBER} ?([a-z]*)\.?,? ?")
_AT_LEAST = re.compile(r"(?:>=?|≥) ?(\d+)[ a-z]*|(\d+) ?\+[ a-z]*")
_RANGE = re.compile(rf"([<>≤≥~]=?|{_NUMBER} ?(-|\u2013|to)) ?{_NUMBER}[ a-z]*|\d+ ?\+[ a-z]*")


class InexactError(ValueError):
    """The cell makes sense, but `subjects` cannot hold it: a range of ages, or a third sex."""


def sex_words(header: str, cells: Iterable[str]) -> dict[str, str]:
    """Return the sex that each word stands for in this column.

    V is a woman in Dutch and a man in Spanish, where M is a woman beside H or V and a man beside F.
    """
    words = dict.fromkeys(_FEMALE.split(), "f") | dict.fromkeys(_MALE.split(), "m")
    used = {plain(cell).rstrip(".") for cell in cells}
    if re.search("sexo|genero", plain(header)):
        words["v"] = "m"
        has_man, has_woman = bool(used & {"h", "v"}), "f" in used
        if has_man != has_woman:
            words["m"] = "f" if has_man else "m"
    elif re.search("geslacht|sekse", plain(header)):
        words |= {"v": "f", "m": "m"}
    elif not used & {"h", "v"}:
        words["m"] = "m"
    if re.search("sesso|genere", plain(header)) and not used & {"f", "m"}:
        words |= {"d": "f", "u": "m"}
    return words


def parse_sex(cell: str, words: dict[str, str]) -> str | None:
    word = plain(cell)
    if sex := words.get(word.rstrip(".")):
        return sex
    if word in _UNKNOWN:
        return None
    if word in _OTHER.split():
        raise InexactError
    if word in ("m", "v"):
        raise ValueError("female or male, as this letter means either, by the language")
    if word[0].isdigit():
        raise ValueError("female or male; codes differ between clinics, so they are not guessed")
    raise ValueError("female or male, or f or m")


def capped_age(cell: str, header: str) -> float | None:
    """Return the bound of an age such as `89+`."""
    match = _AT_LEAST.fullmatch(plain(cell))
    if not match or years_in(re.sub("[^a-z]", "", plain(cell)) or _unit(header), header) != 1:
        return None
    bound = float(match[1] or match[2])
    return bound if CAPPED_FROM <= bound <= OLDEST else None


def parse_age(cell: str, header: str) -> float | None:
    """Return the years in a cell such as `34,5`, `34 y` or `2 years 6 months`."""
    text = plain(cell).removesuffix(" old").replace("y.o", "yo").replace("y/o", "yo")
    if text in _UNKNOWN:
        return None
    if bound := capped_age(cell, header):
        return bound
    if _RANGE.fullmatch(text):
        raise InexactError
    expected = ValueError(f"an age of up to {OLDEST} years, such as 34, 34.5 or 6 months")
    parts = _PART.findall(text)
    if _PART.sub("", text) or (len(parts) > 1 and not all(unit for _, unit in parts)):
        raise expected
    total = 0.0
    for number, unit in parts:
        years = years_in(unit or _unit(header), header)
        may_be_thousands = years != 1 and re.fullmatch(r"[1-9]\d?[.,]\d{3}", number)
        if years is None or may_be_thousands:
            raise expected
        total += float(number.replace(",", ".")) * years
    if total > OLDEST:
        raise expected
    return round(total, 9)


def _unit(header: str) -> str:
    return age_unit(header) or "years"
