"""Keeping the true names of a pseudonymized dataset out of what `amend` stores."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection
from functools import cached_property

from szcorpus._amend.key_note import find_key
from szcorpus._amend.mentions import REDACTED
from szcorpus._amend.metadata_headers import PARTICLES, plain
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.pseudonyms import PSEUDONYMS, PseudonymKey
from szcorpus._store.read_tables import read_rows

NAME = "(name)"
DATE = "(date)"

_MONTH = (
    r"(?:jan|f[eé][bv]|m[aä]r|maart|a[pvb]r|ma[yi]|mei|ju[nli]|aug|ao[uû]t|ago|sep|o[ckt]t|nov"
    r"|d[eéi][cz]|enero|gennaio|maggio|giugno|luglio|settembre)[^\W\d_]{0,7}"
)
_DAY = r"[0-3]?\d(?:st|nd|rd|th|er)?"
_DATE = re.compile(
    r"(?<!\d)(?:(?:19|20)\d\d([-/._ ]?)[01]\d\1[0-3]\d|\d{4}([-/.])\d\d?\2\d\d?"
    r"|[0-3]?\d([/.])[0-3]?\d\3(?:\d{4}|\d\d)|[0-3]?\d-[0-3]?\d-\d{4}"
    r"|[0-3]?\d([-/.] |[_ ])[0-3]?\d\4(?:19|20)\d\d|\d{4}[年년] ?\d\d?[月월] ?\d\d?[日일]?"
    rf"|{_DAY}(?: of | de |[-/._ ]*){_MONTH}(?: del? |[-/.,_ ]*)(?:\d{{4}}|\d\d)"
    rf"|{_MONTH}\.? {_DAY},? \d{{4}})(?!\d)",
    re.IGNORECASE,
)
_UNSPACED = re.compile("[\u0e00-\u0eff\u1100-\u11ff\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]+")
"""Thai, Chinese, Japanese and Korean, in which no space need follow a name."""
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
_STROKED = str.maketrans("øłđı", "oldi")  # letters that have no accent to take off
_TOKEN = re.compile(r"[^\W_]+")
_PART = re.compile(r"\d+|[^\W\d_][^\W\d_A-Z]+|[A-Z]+(?![^\W\d_A-Z])")
"""The numbers and words of a token such as `AnnaMeier02`."""
_USUAL_WORDS = re.compile(
    "sub|subj|subject|pat|patient|person|case|id|no|nr|ses|session|task|run|acq|rec|recording"
    "|file|part|raw|data|export|copy|new|old|test|train|v?eeg|ecg|edf|bdf|video|routine|monitoring"
    "|day|night|morning|evening|sleep|awake|sz|seizures?|(inter|pre|post)?ictal|events?|onset"
    "|left|right|first|second|and|the|of|in|at|on|to|with|from"
)


class TrueNames:
    """Turns true names into pseudonyms. It changes nothing for a dataset that has none."""

    def __init__(self, catalog: Catalog, dataset: str) -> None:
        self._catalog = catalog
        self._dataset = dataset
        manifest = catalog.manifest("datasets", dataset)
        self.are_hidden = PSEUDONYMS in manifest
        self.key: PseudonymKey | None = None
        self.why_unknown = ""
        """The end of an error about an unknown name, if the key is not at hand."""
        if self.are_hidden:
            try:
                self.key = find_key(manifest)
            except SzcorpusError as error:
                self.why_unknown = (
                    f"{dataset} has pseudonyms, and a true name needs their key, which is not at "
                    f"hand ({error}). Give the pseudonym, or ingest again with --pseudonyms"
                )

    def subject(self, name: str) -> str:
        """Return the pseudonym of a true name. Any other name is returned as it is."""
        return (self.key and self.key.subject(name)) or name

    def recording(self, name: str) -> str:
        """Do the same for a recording, which may have its dataset before it."""
        pseudonym = self.key and self.key.recording(name.removeprefix(f"{self._dataset}/"))
        return f"{self._dataset}/{pseudonym}" if pseudonym else name

    def is_named_in(self, text: str) -> bool:
        """Return whether a text has the whole of somebody's true name."""
        words = f" {_words(text)} "
        return any(f" {name} " in words for name in self._whole_names)

    def redacted(self, text: str, place: tuple[object, ...]) -> str:
        """Return a free text without dates, and without the words of true names.

        Without the key, only what was taken out of the stored text at that `place` is known.
        """
        if not self.are_hidden:
            return text
        if self.key is None and (stored := self._stored_texts.get(place)):
            kept = re.split("|".join(map(re.escape, (NAME, DATE, REDACTED))), stored)
            if re.fullmatch(".+".join(map(re.escape, kept)), text, re.DOTALL):
                return stored
        composed = unicodedata.normalize("NFC", text)  # or an accent would split its word
        pieces = _DATE.sub(DATE, composed).split(DATE)
        redacted = DATE.join(_TOKEN.sub(self._redacted_token, piece) for piece in pieces)
        return text if redacted == composed else redacted

    def report(
        self,
        say: Callable[[str], None],
        shown: str,
        true_lines: Collection[int],
        redacted_lines: Collection[int],
        has_text: bool,
    ) -> None:
        """Say which lines of a file have true names, and which have lost a part of their text."""
        if true_lines:
            say(
                f"{shown}: it has true names (line {first_few(sorted(true_lines))}). They are not "
                "stored, but keep this file out of git, or write the pseudonyms in their place"
            )
        if redacted_lines:
            lines = first_few(sorted(redacted_lines))
            say(
                f"{shown}: stored {NAME} or {DATE} for what may tell who a person is (line {lines})"
            )
        if has_text and self.why_unknown:
            say(f"{shown}: its texts are not searched for true names, as the key is not at hand")

    def _redacted_token(self, match: re.Match[str]) -> str:
        token = match[0]
        if token in self._pseudonym_tokens:
            return token
        runs = _UNSPACED.findall(token)
        parts = _spellings(token, *_PART.findall(token), *_UNSPACED.split(token))
        parts |= {  # a name in such a script may be any stretch of the token
            plain(run[start:stop])
            for run in runs
            for start in range(len(run))
            for stop in range(start + 2, min(len(run), start + 12) + 1)
        }
        parts |= {part.removesuffix("s") for part in parts if len(part) > 4}
        return NAME if parts & self._name_words else token

    @cached_property
    def _pseudonym_tokens(self) -> set[str]:
        rows = self.key.people.values() if self.key else ()
        return {token for row in rows for token in _TOKEN.findall(row.pseudonym)}

    @cached_property
    def _whole_names(self) -> set[str]:
        rows = self.key.people.values() if self.key else ()
        return {_words(row.subject) for row in rows if _telling_words(row.subject, shortest=2)}

    @cached_property
    def _name_words(self) -> set[str]:
        """Return the words of people's names, and those that only one person's files have."""
        if self.key is None:
            return set()
        in_files = {
            (row.subject, word)
            for row in self.key.files
            for word in _telling_words(row.file.rpartition(".")[0], shortest=3)
        }
        owners = Counter(word for _, word in in_files)
        in_names = (_telling_words(name, shortest=2) for name in self.key.people)
        return {word for word, count in owners.items() if count == 1}.union(*in_names)

    @cached_property
    def _stored_texts(self) -> dict[tuple[object, ...], str]:
        texts: dict[tuple[object, ...], str] = {}
        for row in read_rows(self._catalog, schema.CORRECTIONS, self._dataset):
            for column in ("author", "reason"):
                texts[row["recording_id"], row["onset_s"], row["duration_s"], column] = row[column]
        for row in read_rows(self._catalog, schema.ATTRIBUTES, self._dataset):
            texts[row["subject"], row["name"]] = row["value"]
        return texts


def with_why(cause: str, true_names: TrueNames | None) -> str:
    """Add to an error about an unknown name that the key is not at hand, if that is so."""
    if true_names is None or not true_names.why_unknown:
        return cause
    return f"{cause}{'' if cause.endswith('?') else '.'} {true_names.why_unknown}"


def _words(text: str) -> str:
    return " ".join(_TOKEN.findall(plain(text)))


def _spellings(*words: str) -> set[str]:
    """Return the forms in which words are compared: Müller as muller and mueller, 007 also as 7."""
    forms = (
        form
        for word in map(str.casefold, words)
        for form in (word, word.translate(_UMLAUTS), word.lstrip("0") if word.isdigit() else word)
    )
    return {plain(form).translate(_STROKED) for form in forms}


def _telling_words(name: str, shortest: int) -> set[str]:
    """Return the parts of a name that may identify somebody. A short number does not."""
    tokens = _TOKEN.findall(unicodedata.normalize("NFC", name))
    parts = (part for token in tokens for part in _PART.findall(token) if len(part) > 2)
    return {
        word
        for word in _spellings(*tokens, *parts)
        if len(word) >= (5 if word.isdigit() else shortest)
        and not (_USUAL_WORDS.fullmatch(word) or word in PARTICLES)
    }
