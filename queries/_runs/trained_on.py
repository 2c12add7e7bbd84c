"""Whether a card says that its detector was trained on a dataset: yes, no, or it does not say."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from szcorpus._problems import Problem
from szcorpus._store.manifest import Manifest
from szcorpus._store.releases import release_pairs
from szcorpus._store.traits import traits_of
from szcorpus._text.numbers import NOTHING
from szcorpus.queries._runs.card import listed

YES = "yes"
NO = "no"
NOT_STATED = "not stated"
NO_TRAINING = "none"

_WELL_KNOWN = (
    r"chb[\w-]*|(boston )?children.?s hospital",
    r"siena",
    r"(?<![a-z])(tuh|tusz|tueg|tuab|tuep|tuev|tuar|tusl|temple)",
    r"seize.?it(?!.?2)",
    r"seize.?it.?2",
    r"helsinki",
    r"dianalund|filadelfia",
    r"bonn",
    r"epilepsiae",
    r"freiburg",
    r"swec(.?ethz?)?",
)
"""The datasets that papers often name, which a card may list even if the corpus lacks them."""
_SERIES = re.compile(r"seize.?it", re.IGNORECASE)
"""A name that several datasets share, and that only their number tells apart."""
_NUMBERED = re.compile(rf"{_SERIES.pattern}.?\d(?!\.?\d)", re.IGNORECASE)
_LONE_DIGIT = re.compile(r"(?<![\w.])\d(?!\.?\d)")
_PRIVATE = re.compile(r"private|in.?house|proprietary", re.IGNORECASE)
_HOSTS = re.compile(r"physionet|\bmit\b|boston|leuven|bids", re.IGNORECASE)
"""Beside a dataset's name they add nothing. Alone they may mean any of their datasets."""
_FILLER = re.compile(
    r"(?<![^\W\d_])(the|of|and|a|v|version|bids|physionet|scalp|eeg|seizures?|epilepsy|neonatal"
    r"|abnormal|events?|artifact|database|db|data|datasets?|sets?|corpus|university|hospital|boston"
    r"|mit|ku|leuven|train|training|dev|eval|test|subset|only|none)(?![^\W\d_])",
    re.IGNORECASE,
)


class Training(NamedTuple):
    verdict: str
    unknown: list[str]
    """The names on the card that were not recognized."""


def training_sets(card: Mapping[str, Any]) -> list[str]:
    def title(item: Any) -> Any:
        return item.get("title") or item.get("name") or item if isinstance(item, Mapping) else item

    stated = card.get("datasets")
    return [] if stated is None else [str(title(item)) for item in listed(stated)]


def stated_training(card: Mapping[str, Any]) -> str:
    if card.get("datasets") is None:
        return NOT_STATED
    return ", ".join(dict.fromkeys(training_sets(card))) or NO_TRAINING


def with_training_sets(card: Mapping[str, Any], more: Iterable[str]) -> dict[str, Any]:
    stated = listed(card["datasets"]) if "datasets" in card else []
    return {**card, "datasets": [*stated, *more]}


def names_of(dataset: str, manifest: Manifest) -> list[str]:
    """Return the names by which a card may mean this dataset of the corpus."""
    traits = traits_of(manifest)
    kinds = [manifest["kind"]] if traits.is_public else []
    return [dataset, manifest["credit"].get("title"), *kinds, *traits.usual_names]


def trained_on(
    card: Mapping[str, Any], tested: Iterable[str], others: Iterable[str], is_public: bool = False
) -> Training:
    """Return whether the card lists the dataset whose names are `tested`.

    `others` are the names of other datasets. The answer is "no" only if every word of the card's
    list is recognized.
    """
    names = [name for name in tested if name]
    sets = [text for text in training_sets(card) if text != NO_TRAINING]
    public = [known for known in _WELL_KNOWN if re.search(known, " ".join(names), re.IGNORECASE)]
    # The pattern of a well-known name is more exact: "SeizeIT 2" has the word "seizeit".
    own = [name for name in names if not any(re.fullmatch(one, name) for one in public)]
    tested_name = re.compile("|".join([*map(_as_word, own), *public]), re.IGNORECASE)
    if any(tested_name.search(text) for text in sets):
        return Training(YES, [])
    longest_first = sorted(filter(None, others), key=len, reverse=True)
    known = re.compile("|".join([*map(_as_word, longest_first), *_WELL_KNOWN]), re.IGNORECASE)
    blank = [text for text in sets if text.strip().lower() in NOTHING - {"none"}]
    unknown = [
        text
        for text in sets
        if text not in blank
        if _is_misspelt(text, names, known)
        or _is_ambiguous(text, names)
        or not _is_explained(text, known, is_public or bool(public))
    ]
    is_unclear = unknown or blank or card.get("datasets") is None
    return Training(NOT_STATED if is_unclear else NO, unknown)


def other_release_problem(
    card: Mapping[str, Any], dataset: str, manifests: Mapping[str, Manifest]
) -> Problem | None:
    """Return a problem if the card lists another release of `dataset` that the corpus has."""
    own_names = names_of(dataset, manifests[dataset])
    for tested, other in release_pairs(manifests):
        names = [name for name in names_of(other, manifests[other]) if name not in own_names]
        pattern = "|".join(map(_as_word, filter(None, names)))
        is_listed = any(re.search(pattern, text, re.IGNORECASE) for text in training_sets(card))
        if tested == dataset and pattern and is_listed:
            doubt = "which may have the same people under other names"
            message = f"it was trained on {other}, another release of {dataset}, {doubt}"
            caveat = f"it was trained on another release of this dataset, {doubt}"
            return Problem("mixed-releases", message, caveat=caveat, fails_strict=False)
    return None


def _is_ambiguous(text: str, names: list[str]) -> bool:
    """Return whether the text may include the tested one of a series, as "SeizeIT 1+2" does."""
    if not (_SERIES.search(text) and _SERIES.search(" ".join(names))):
        return False
    rest = _NUMBERED.sub(" ", text)
    return bool(_SERIES.search(rest) or _LONE_DIGIT.search(rest))


def _as_word(name: str) -> str:
    return rf"(?<!\w){re.escape(name)}(?!\w)"


def _is_misspelt(text: str, names: list[str], known: re.Pattern[str]) -> bool:
    """Return whether an unrecognized word is close to the tested dataset's name."""
    words = re.findall(r"\w+", known.sub(" ", text).lower())
    return any(difflib.get_close_matches(name.lower(), words, 1, 0.8) for name in names)


def _is_explained(text: str, known: re.Pattern[str], is_public_test: bool) -> bool:
    for part in re.split(r"[,;+&]| and ", text):
        if is_public_test and _PRIVATE.search(part):
            continue
        if _HOSTS.search(part) and not known.search(part):
            return False
        if re.search(r"[^\W\d_]", _FILLER.sub(" ", known.sub(" ", part))):
            return False
    return bool(known.search(text) or _PRIVATE.search(text) or text.strip().lower() == "none")
