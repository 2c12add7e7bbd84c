"""The words that marks are made of, in lower case and without accents.

A word here can mark a seizure or raise a doubt. Only `harmless` can make a text harmless.
"""

import re
import unicodedata
from functools import lru_cache

_LETTER = r"[^\W\d_]"
_UNSPACED = re.compile(r"[\u1100-\u11ff\u3040-\u30ff\u4e00-\u9fff]")


def spaced(text: str) -> str:
    """Split `SeizureOnset` and `seizure_onset` into two words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", unicodedata.normalize("NFKC", text))


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """Return the text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", spaced(text).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _any_of(listed: str) -> str:
    """Return a pattern for whole words, where `*` is any letters. Some scripts have no spaces."""
    parts = []
    for word in folded(listed).split():
        stem = re.escape(word.strip("*")).replace(r"\-", r"[ -]?")
        if _UNSPACED.match(word):
            parts.append(stem)
            continue
        before = f"{_LETTER}*" if word.startswith("*") else ""
        after = f"{_LETTER}*" if word.endswith("*") else ""
        parts.append(before + stem + after)
    unspaced = [part for part in parts if _UNSPACED.match(part)]
    bounded = "|".join(part for part in parts if part not in unspaced)
    return "|".join([f"(?<!{_LETTER})(?:{bounded})(?!{_LETTER})", *unspaced])


def _pattern(listed: str, *more: str) -> re.Pattern[str]:
    return re.compile("|".join([_any_of(listed), *more]))


def _last(words: str) -> str:
    return rf"(?<!{_LETTER})(?:{words})(?=[\W\d]*$)"


LETTERS = re.compile(f"{_LETTER}+")
START = _pattern(
    """start* onset begin* began commence* début inicio comienzo inizio anfang sbeginn początek
    başlangıç alku начало початок έναρξη بداية 开始 開始 起始 시작""",
    _last("on"),
)
END = _pattern(
    """end ends ended ending stop stops stopped offset finish* terminat* ceased cessation fin fim
    fine ende sende einde eind koniec konec slut slutt loppu bitiş sonu конец окончание кінець λήξη
    τέλος نهاية 结束 結束 终止 終止 停止 終了 終わり 종료 끝""",
    _last("off|over"),
)
FILLER = _pattern("of the a an de du des d la le del della di van der n nr no")
DESCRIPTION = _pattern(
    """sz seiz seizure ictal eeg clinical subclinical electrographic electroclinical electrical
    epileptic event activity definite confirmed typical habitual brief focal partial simple complex
    generalized generalised secondary secondarily absence tonic clonic myoclonic atonic gtc gtcs
    fbtc motor non-motor convulsive non-convulsive aware impaired awareness to left right l r
    bilateral frontal temporal parietal occipital central fronto temporo centro lobe""",
    r"\b(?:no|without) clinical(?: (?:sign|correlate|change)s?)?\b",
)
"""What may stand beside the word for a seizure without changing that it is one."""

SEIZURE = _pattern(
    """*seiz* siez* sezi* sezu* seisu* sz* *sz *ictal ictus epileptic *convuls* konvuls* gtc gtcs
    fbtc* crise* crisi* *anfall* *aanval* *kohtaus* napad* záchvat* roham* nöbet* приступ* припад*
    судорог* напад* κρίση نوبة تشنج התקף פרכוס 发作 發作 発作 癫痫 癲癇 てんかん けいれん 痙攣 抽搐
    발작 경련""",
    r"status epil",
)
SIGN = _pattern(
    """event* episod* spell* attack* fit fits aura* tonic clonic myoclon* atonic jerk* spasm*
    absence* staring unrespons* automatism* electrograph* clinical subclinical button push-button
    alarm* rhythmic evol* generali* twitch* shak* stiff* abnormal swd spike-wave spike-and-wave
    gsw deviat* rolled rolling head-turn* versive hypermotor confus* postur* dyston* scream*
    vocali* smack* arrest lorazepam ativan midazolam diazepam"""
)
"""What people write down when they see a seizure."""
BOUND = _pattern("onset offset")
AROUND = _pattern("pre-ictal post-ictal pre-seizure post-seizure pre-sz post-sz")
BETWEEN = _pattern("inter-ictal")
HEDGE = _pattern(
    """no not non none neg negative absent without free false like poss* prob* suspect*
    question* maybe uncertain unsure unclear doubt* unconfirmed rejected ruled exclud*
    test* detect* alarm* button pb push-button auto automatic
    persyst candidate pseudo* psychogenic nonepileptic pnes artifact* artefact* precaution* med meds
    medication* protocol history risk pre post before after kein* pas sans sin senza geen нет без
    无 没有 疑 可疑 なし""",
    r"\?|(?<![a-z])r/o(?![a-z])|[=:] *0\b",
)
FLAGS: dict[str, float] = dict.fromkeys(("true", "yes", "y", "x", "pos", "positive"), 1.0)
FLAGS |= dict.fromkeys(("false", "no", "n", "neg", "negative"), 0.0)
FLAG_COLUMN = re.compile(r"(is|has)?(sz|seiz|seizure|ictal)(label|flag|present)?")
