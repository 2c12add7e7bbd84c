"""What a column of a spreadsheet of people holds, in English and five other languages."""

import re
import unicodedata
from collections.abc import Sequence

from szcorpus._text.delimited import column_key

KEEP = " (keep)"
"""How a header ends to say that its column may be stored, whatever it looks like."""

_DAY = 1 / 365.25
_YEARS = {
    "y|yo|yrs?|years?|a|ans?|annees?|anos?|ann[oi]|jahr|jahren?|jaar|jaren|jr": 1.0,
    "m|mos?|mon|mths?|months?|monat|monaten?|mois|mes|meses|mes[ei]|maand|maanden|mnd": 1 / 12,
    "w|wks?|weeks?|wochen?|semaines?|semanas?|settiman[ae]|weken": 7 * _DAY,
    "d|days?|tag|tagen?|jours?|dias?|giorn[oi]|dag|dagen": _DAY,
}
"""The years in each unit of age, by its spellings."""

_PERSON = (
    "(patient(in|en)?|pat|pt|participant[e]?|subject|subj|sub|person|proband(en)?|teilnehmer"
    "|sujet|paciente|sujeto|paziente|soggetto|partecipante|deelnemer|proefpersoon)"
)
_NUMBER = "(id|no|nr|n|num|number|nummer|numero|code|codigo|codice|identifier|identifiant)"
_OF = "(de|du|del|di|des|van)?"
_ID = re.compile(
    rf"{_PERSON}{_NUMBER}?|{_NUMBER}{_OF}{_PERSON}|(study|studien|record|case)?id|pid"
    "|pseudonym|identifiant|identificador|identificativo|code|codigo|codice|kennung"
)
_AGE = re.compile(
    rf"{_PERSON}?(age|alter|edad|eta|leeftijd)((at|bei|beim|bij)(eeg|recording))?"
    rf"(in|en)?(?P<unit>{'|'.join(_YEARS)}|j)?"
)
_SEX = re.compile(
    rf"{_PERSON}?(biological)?(sex|gender|geschlecht|sexe|genre|sexo|genero|sesso|genere"
    "|geslacht|sekse)(atbirth|[mfwvhdx]{2,3})?"
)
_NAME = re.compile(
    rf"({_PERSON}s?|first|last|full|family|given|middle|maiden|sur|fore|vor|nach|familien|geburts"
    "|voor|achter|pre|cog|and|und|et|en|e|y|de|du|del|famille|completo?"
    "|(?P<name>names?|noms?|nombres?|nome|naam|apellidos?|initial(s|en|es)|iniziali|iniciales))+"
)
_BIRTH = re.compile(
    r"\b(dob|yob|ddn|d o b|born|geb|geboren|nee? le|nat[oa] il|fecha nac)\b"
    r"|birth ?(date|day|year)|(date|year) ?of ?birth|geburts(dat|tag|jahr)|gebdat"
    r"|geboorte(dat|jaar)|^(birth|naissance|nacimiento|nascita)$"
    r"|(date|annee|fecha|ano|data|anno).*(naissance|nacimiento|nascita)"
)
_CONTACT = re.compile(
    r"\b(e ?mail|(tele)?phone|telefoo?no?|add?ress?e?|direccion|indirizzo|mrn|ssn|bsn)\b"
)
_OTHER_DATE = re.compile(
    "eeg|record|admi|surg|onset|visit|exam|consent|diagn|aufnahme|ableit|enregistr|registr|opname"
)
_OTHER_NOUN = re.compile(
    "site|cent(er|re|ro|rum)|zentrum|standort|hospital|hopital|ospedale|ziekenhuis|[ck]lini"
    "|diagn|s[yi]ndro|epilep|seizure|lo[ck]ali|lobe|focus|etiolog|medi[ck]|drug|device|type"
)
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ]+(\d\d?|[^\W\d]{3,9})[-/. ]+(\d\d|\d{4})"
    r"|[^\W\d]{3,9}\.? \d\d?,? \d{4}|(19|20)\d\d[01]\d[0-3]\d)([ T]\d\d?:.*)?"
)
PARTICLES = {"van", "von", "de", "der", "den", "di", "da", "del", "la", "le", "ten", "ter"}


def plain(text: str) -> str:
    """Return a text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def kind_of(header: str) -> str | None:
    """Return `id`, `age`, `sex` or None."""
    key = column_key(plain(header))
    patterns = {"id": _ID, "age": _AGE, "sex": _SEX}
    return next((kind for kind, pattern in patterns.items() if pattern.fullmatch(key)), None)


def years_in(unit: str, header: str) -> float | None:
    """Return the years in one unit of age. `j` is a year in German and Dutch, a day in French."""
    if unit == "j":
        return 1.0 if re.search("alter|leeftijd", plain(header)) else None
    return next((years for words, years in _YEARS.items() if re.fullmatch(words, unit)), None)


def age_unit(header: str) -> str | None:
    match = _AGE.fullmatch(column_key(plain(header)))
    return match["unit"] if match else None


def identifying(header: str, cells: Sequence[str]) -> str | None:
    """Return what a column seems to hold that would tell who its people are, if anything."""
    words = " ".join(re.findall(r"[^\W_]+", plain(header)))
    as_name = _NAME.fullmatch(re.sub(r"[\d ]", "", words)[:60])
    if as_name and as_name["name"]:
        return "names"
    if _BIRTH.search(words):
        return "birth dates"
    if _CONTACT.search(words) or kind_of(header) == "id":
        return "other identifiers"
    half = len(cells) / 2
    if sum(bool(_DATE.fullmatch(cell)) for cell in cells) > half and not _OTHER_DATE.search(words):
        return "birth dates"
    if len(set(filter(_is_like_a_name, cells))) > half and not _OTHER_NOUN.search(words):
        return "names"
    return None


def surely_identifying(header: str, cells: Sequence[str]) -> str | None:
    """Return what a pseudonymized dataset cannot hold, even if the header asks to keep it."""
    has_dates = sum(bool(_DATE.fullmatch(cell)) for cell in cells) > len(cells) / 2
    return identifying(header, ()) or ("dates" if has_dates else None)


def _is_like_a_name(cell: str) -> bool:
    """Return whether a cell is like `Anna van Dijk`, `MEIER, Anna` or `A. Meier`."""
    words = [word for word in re.split(r"[ ,.^]+", cell) if word and word not in PARTICLES]
    are_words = all(re.fullmatch(r"[^\W\d]+(['-][^\W\d]+)*", word) for word in words)
    is_capitalized = all(word[0].isupper() for word in words)
    return 2 <= len(words) <= 4 and are_words and is_capitalized and max(map(len, words)) > 3
