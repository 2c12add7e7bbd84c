"""What a mark's text means. Every text gets a meaning, if only "unknown"."""

import re
from collections import Counter
from enum import StrEnum
from typing import NamedTuple

from szcorpus._annotations.events import BACKGROUND, UNLABELLED, standard_type
from szcorpus._annotations.vocabulary import TYPES
from szcorpus.ingest._channel_names import without_electrodes
from szcorpus.ingest._marks import words
from szcorpus.ingest._marks.declared import Declared
from szcorpus.ingest._options import Options


class Meaning(StrEnum):
    SEIZURE = "seizure"
    START = "start"
    END = "end"
    IGNORE = "ignore"
    BACKGROUND = "background"
    UNLABELLED = "unlabelled"
    AROUND = "before or after a seizure"
    DOUBTFUL = "may be about a seizure"
    UNKNOWN = "unknown"


OF_A_SEIZURE = (Meaning.SEIZURE, Meaning.START, Meaning.END)

_SUBTYPE = re.compile(r"sz_(foc|gen|uo)_\w+(?<!onset)(?<!offset)(?<!start)(?<!end)")


class Sense(NamedTuple):
    meaning: Meaning
    event_type: str = "sz"
    says_more: bool = False
    """Whether it has words that we do not know, as "seizure: stops talking" has."""
    is_exact: bool = False
    """Whether even a short duration is the seizure's own, as that of a SzCORE type is."""


class Mark(NamedTuple):
    onset_s: float
    duration_s: float
    """0 if it has none."""
    text: str
    sense: Sense
    confidence: float | None = None
    channels: str | None = None

    @property
    def stop_s(self) -> float:
        return self.onset_s + self.duration_s


class Meanings:
    """The user's table comes first, then the types, then `--pattern`, then our words."""

    def __init__(self, options: Options) -> None:
        self.declared = Declared(options.marks, options.encoding)
        self.seen: Counter[tuple[str, Meaning]] = Counter()
        self._types = options.types
        self._told = {standard_type(name) for name in options.seizure_types}
        self._pattern = options.pattern
        self._senses: dict[tuple[str, bool, str | None], Sense] = {}

    def read(self, text: str, is_type: bool, level: str | None = None) -> Sense:
        """The sense of a mark, which is counted among those `seen`."""
        sense = self.of(text, is_type, level)
        self.seen[text, sense.meaning] += 1
        return sense

    def of(self, text: str, is_type: bool, level: str | None = None) -> Sense:
        """`is_type` is for the type column of a table, whose words the corpus keeps.

        `level` is what a sidecar says of the text. It can clear a doubt or raise one.
        """
        key = text, is_type, level
        if key not in self._senses:
            self._senses[key] = self._sense(text, is_type, level)
        return self._senses[key]

    def types_met(self) -> set[str]:
        """Every text that was asked about, spelt as a type."""
        return {standard_type(text.partition("@@")[0].strip()) for text, _, _ in self._senses}

    def _sense(self, whole: str, is_type: bool, level: str | None) -> Sense:
        text = whole.partition("@@")[0].strip()  # MNE adds the channel after @@
        if not self.declared.meaning_of(text) and standard_type(text) not in self._told:
            text = text.removeprefix("Comment/")  # and BrainVision's type of marker before it
        kind = standard_type(text)
        known_type = kind if kind in TYPES else "sz"
        if declared := self.declared.meaning_of(whole) or self.declared.meaning_of(text):
            return Sense(Meaning(declared), known_type, is_exact=declared == "seizure")
        if self._types.is_seizure(kind) is False:
            meanings = {BACKGROUND: Meaning.BACKGROUND, UNLABELLED: Meaning.UNLABELLED}
            return Sense(meanings.get(kind, Meaning.IGNORE))
        if kind in self._told:
            return Sense(Meaning.SEIZURE, kind if is_type else known_type, is_exact=True)
        if is_type and (kind in TYPES or _SUBTYPE.fullmatch(text)):
            return Sense(Meaning.SEIZURE, kind, is_exact=text.lower() != "seizure")
        if words.DENIAL.fullmatch(words.folded(text)):
            return Sense(Meaning.IGNORE)
        patterns = (self._pattern, Options.pattern) if is_type else (self._pattern,)
        for pattern in patterns:
            if (rest := _beside_the_match(text, pattern)) is not None:
                sense = _of_a_seizure(text, rest)
                keeps_type = is_type and sense.meaning == Meaning.SEIZURE and kind.startswith("sz_")
                event_type = kind if keeps_type else known_type
                return sense._replace(event_type=event_type, is_exact=text in TYPES)
        meaning = _by_our_words(words.folded(text))
        if level:
            meaning = _as_described(meaning, words.folded(level))
        if meaning == Meaning.UNKNOWN and self.declared.ignores_the_rest():
            return Sense(Meaning.IGNORE)
        return Sense(meaning)


def _beside_the_match(text: str, pattern: str) -> str | None:
    """What else the text says, if it matches. Words such as "end of the" may come first."""
    leading = [words.START, words.END, words.FILLER]
    if pattern == Options.pattern:
        leading += [words.DESCRIPTION, re.compile("non")]
    starts = [0]
    spaced = words.spaced(text)
    for word in words.LETTERS.finditer(spaced):
        starts.append(word.start())
        if not any(known.fullmatch(words.folded(word[0])) for known in leading):
            break
    attempts = [(text, 0)] + [(spaced, start) for start in starts]
    for spelling, start in attempts:
        if match := re.search(pattern, spelling[start:], re.IGNORECASE):
            before = spelling[: start + match.start()]
            after = spelling[start + match.end() :]
            return f"{before} {after}"
    return None


def _of_a_seizure(text: str, rest: str) -> Sense:
    """The sense of a text that matches the pattern, with `rest` left beside the match."""
    rest = words.folded(without_electrodes(words.spaced(rest)))
    starts_within = words.START.search(rest)
    ends_within = words.END.search(rest)  # "Anfallsende"
    rest = words.DESCRIPTION.sub(" ", re.sub(r"\bno\W*\d", " ", rest))  # "seizure no. 2"
    if words.HEDGE.search(rest):
        return Sense(Meaning.DOUBTFUL)
    starts = words.START.search(words.folded(text)) or starts_within
    ends = words.END.search(words.folded(text)) or ends_within
    for known in (words.START, words.END, words.FILLER):
        rest = known.sub(" ", rest)
    says_more = bool(words.LETTERS.search(rest) or (starts and ends))
    if starts:
        return Sense(Meaning.START, says_more=says_more)
    if ends:
        return Sense(Meaning.END, says_more=says_more)
    return Sense(Meaning.SEIZURE, says_more=says_more)


def _by_our_words(text: str) -> Meaning:
    rest = words.BETWEEN.sub(" normal ", words.AROUND.sub(" ", text))
    if words.SEIZURE.search(rest):
        return Meaning.DOUBTFUL
    if words.AROUND.search(text):
        return Meaning.AROUND
    if words.SIGN.search(rest):
        return Meaning.DOUBTFUL
    if words.ROUTINE.search(rest):
        return Meaning.IGNORE
    if words.BOUND.search(rest) or is_bare_bound(rest):
        return Meaning.DOUBTFUL
    return Meaning.UNKNOWN


def _as_described(meaning: Meaning, level: str) -> Meaning:
    if words.DENIAL.fullmatch(level):
        return Meaning.IGNORE
    is_routine = meaning == Meaning.IGNORE
    if meaning == Meaning.UNKNOWN or (is_routine and words.SEIZURE.search(level)):
        return _by_our_words(level)
    return meaning


def is_bare_bound(text: str) -> bool:
    """Whether it says that something starts or ends, and not what."""
    plain = words.folded(text)
    rest = words.END.sub(" ", words.START.sub(" ", plain))
    return rest != plain and set(words.LETTERS.findall(rest)) <= {"eeg", "of", "the"}
