"""What the text of a mark means. Every text gets a meaning, which may be "unknown"."""

import re
from collections import Counter
from enum import StrEnum
from typing import NamedTuple

from szcorpus._annotations import words
from szcorpus._annotations.events import (
    BACKGROUND,
    OTHER,
    PATTERN,
    UNLABELLED,
    Event,
    Types,
    standard_type,
)
from szcorpus._annotations.harmless import is_around_a_seizure, is_denial, is_harmless
from szcorpus._annotations.marks_table import ANY_TEXT, MarksTable
from szcorpus._annotations.vocabulary import TYPES
from szcorpus._signals.channel_names import without_electrodes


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


SEIZURE_MEANINGS = (Meaning.SEIZURE, Meaning.START, Meaning.END)
UNREAD = (Meaning.AROUND, Meaning.DOUBTFUL, Meaning.UNKNOWN)


_SUBTYPE = re.compile(r"sz_(foc|gen|uo)_\w+(?<!onset)(?<!offset)(?<!start)(?<!end)")
_IN_A_WORD = re.compile(r"[a-z\u00c0-\u024f]")
"""A letter that `PATTERN` may take for the end of a word, as in Hungarian "szív"."""
_DISCHARGE = re.compile(r"spikes?|sharp_?waves?|ieds?|spsw")
_KINDS = {Meaning.BACKGROUND: BACKGROUND, Meaning.UNLABELLED: UNLABELLED, Meaning.IGNORE: OTHER}


class Sense(NamedTuple):
    """The meaning of a text, with the details that pairing starts and ends needs."""

    meaning: Meaning
    event_type: str = "sz"
    has_unknown_words: bool = False
    """Whether it has words that we do not know, as "seizure: stops talking" has."""
    is_exact: bool = False
    """Whether even a short duration is the seizure's real one, as with a SzCORE type."""

    @property
    def needs_pairing(self) -> bool:
        return self.has_unknown_words or self.meaning in (Meaning.START, Meaning.END)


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

    def as_event(self) -> Event:
        kind = self.sense.event_type
        return Event(self.onset_s, self.duration_s, kind, self.confidence, self.channels)


class Meanings:
    """Looks texts up: first in `--marks`, then the types, then `--pattern`, then known words."""

    def __init__(
        self, types: Types, pattern: str = PATTERN, declared: MarksTable | None = None
    ) -> None:
        self.declared = declared or MarksTable(None, None)
        self.seen: Counter[tuple[str, Meaning]] = Counter()
        self.examples: dict[str, tuple[str, float]] = {}
        """For each text that the user should give a meaning, a file and a time where it occurs."""
        self._types = types
        self._pattern = pattern
        self._senses: dict[tuple[str, bool, str | None], Sense] = {}

    def mark(self, event: Event, file: str, is_type: bool, level: str | None = None) -> Mark:
        """Return a row or an annotation with its sense, and count it among those `seen`."""
        text = event.event_type
        sense = self.of(text, is_type, level)
        self.seen[text, sense.meaning] += 1
        is_short = sense.meaning == Meaning.SEIZURE and not sense.is_exact and event.duration_s <= 1
        if sense.has_unknown_words or sense.meaning in UNREAD or is_short:
            self.examples.setdefault(text, (file, event.onset_s))
        return Mark(*event[:3], sense, event.confidence, event.channels)

    def kind_of(self, text: str, is_reference: bool) -> str:
        """Return the type that scoring gives a row. That of an unread text is not in `Types`."""
        sense = self.of(text, is_type=True)
        kind = standard_type(text)
        # A detector may well call what it finds a spike.
        if not is_reference and _DISCHARGE.fullmatch(kind) and kind not in self._types.declared:
            return kind
        if sense.meaning in UNREAD:
            return kind.replace("_", " ") if self._types.is_seizure(kind) is not None else kind
        return _KINDS.get(sense.meaning, sense.event_type)

    def of(self, text: str, is_type: bool, level: str | None = None) -> Sense:
        """Return the sense of a text.

        `is_type` is true for the type column of a table, whose words the corpus keeps. `level` is a
        BIDS sidecar's description of the text, which can remove a doubt or raise one.
        """
        key = text, is_type, level
        if key not in self._senses:
            self._senses[key] = self._sense(text, is_type, level)
        return self._senses[key]

    def types_met(self) -> set[str]:
        """Return every text that was looked up, spelled as a type."""
        return {standard_type(text.partition("@@")[0].strip()) for text, _, _ in self._senses}

    def _sense(self, whole: str, is_type: bool, level: str | None) -> Sense:
        text = whole.partition("@@")[0].strip()  # MNE adds the channel after @@
        if not (self.declared.meaning_of(text) or standard_type(text) in self._types.declared):
            text = text.removeprefix("Comment/")  # and BrainVision's type of marker before it
        kind = standard_type(text)
        known_type = kind if kind in TYPES else "sz"
        if declared := self.declared.meaning_of(whole) or self.declared.meaning_of(text):
            return Sense(Meaning(declared), known_type, is_exact=declared == "seizure")
        if self._types.is_seizure(kind) is False:
            meanings = {BACKGROUND: Meaning.BACKGROUND, UNLABELLED: Meaning.UNLABELLED}
            return Sense(meanings.get(kind, Meaning.IGNORE))
        if kind in self._types.declared:
            return Sense(Meaning.SEIZURE, kind if is_type else known_type, is_exact=True)
        if is_type and (kind in TYPES or _SUBTYPE.fullmatch(text)):
            return Sense(Meaning.SEIZURE, kind, is_exact=text.lower() != "seizure")
        is_known_harmless = is_harmless(text)
        if is_known_harmless and (self._pattern == PATTERN or is_denial(text)):
            return Sense(_with_sidecar_level(Meaning.IGNORE, level))
        patterns = (self._pattern, PATTERN) if is_type else (self._pattern,)
        for pattern in patterns:
            if (rest := _text_beside_match(text, pattern)) is not None:
                sense = _seizure_sense(text, rest)
                keeps_type = is_type and sense.meaning == Meaning.SEIZURE and kind.startswith("sz_")
                if keeps_type and re.fullmatch(r"[\w-]+", text):  # spelt as SzCORE's types are
                    if self._types.is_seizure(kind):
                        return Sense(Meaning.SEIZURE, kind, is_exact=True)
                    return Sense(Meaning.DOUBTFUL)
                event_type = kind if keeps_type and self._types.is_seizure(kind) else known_type
                return sense._replace(event_type=event_type, is_exact=text in TYPES)
        meaning = Meaning.IGNORE if is_known_harmless else _degree_of_doubt(text)
        meaning = _with_sidecar_level(meaning, level)
        if meaning == Meaning.UNKNOWN and ANY_TEXT in self.declared.meanings:
            return Sense(Meaning.IGNORE)
        return Sense(meaning)


def _text_beside_match(text: str, pattern: str) -> str | None:
    """Return the rest of a text that matches, or None. Words such as "end of" may come first."""
    leading = [words.START, words.END, words.FILLER]
    if pattern == PATTERN:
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
            if pattern != PATTERN or not _IN_A_WORD.match(after.lower()):
                return f"{before} {after}"
    return None


def _seizure_sense(text: str, rest: str) -> Sense:
    """Return the sense of a text that matches the pattern. `rest` is the text beside the match."""
    rest = words.folded(without_electrodes(words.spaced(rest)))
    starts_within = words.START.search(rest)
    ends_within = words.END.search(rest)  # "Anfallsende"
    if not re.match(r"\W*no\b", words.folded(text)):
        rest = re.sub(r"\bno\W*\d", " ", rest)  # "seizure no. 2"
    rest = words.DESCRIPTION.sub(" ", rest)
    if words.HEDGE.search(rest):
        return Sense(Meaning.DOUBTFUL)
    starts = words.START.search(words.folded(text)) or starts_within
    ends = words.END.search(words.folded(text)) or ends_within
    for known in (words.START, words.END, words.FILLER):
        rest = known.sub(" ", rest)
    has_unknown_words = bool(words.LETTERS.search(rest) or (starts and ends))
    if starts or ends:
        return Sense(Meaning.START if starts else Meaning.END, has_unknown_words=has_unknown_words)
    return Sense(Meaning.SEIZURE, has_unknown_words=has_unknown_words)


def _degree_of_doubt(text: str) -> Meaning:
    """Return how doubtful a text is that is not known to be harmless."""
    if is_around_a_seizure(text):
        return Meaning.AROUND
    rest = words.BETWEEN.sub(" ", words.folded(text))
    is_suspect = any(known.search(rest) for known in (words.SEIZURE, words.SIGN, words.BOUND))
    return Meaning.DOUBTFUL if is_suspect or is_bare_start_or_end(rest) else Meaning.UNKNOWN


def _with_sidecar_level(meaning: Meaning, level: str | None) -> Meaning:
    if level is None:
        return meaning
    if is_harmless(level):
        return Meaning.IGNORE if meaning == Meaning.UNKNOWN or is_denial(level) else meaning
    is_suspect = meaning == Meaning.IGNORE and words.SEIZURE.search(words.folded(level))
    return _degree_of_doubt(level) if meaning == Meaning.UNKNOWN or is_suspect else meaning


def is_bare_start_or_end(text: str) -> bool:
    """Return whether the text says that something starts or ends, but not what."""
    plain = words.folded(text)
    rest = words.END.sub(" ", words.START.sub(" ", plain))
    return rest != plain and set(words.LETTERS.findall(rest)) <= {"eeg", "of", "the"}
