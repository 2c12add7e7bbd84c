"""Reading the channels that a label names, as people write them, into standard names."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from szcorpus._signals.channel_names import names_an_electrode, parse_name
from szcorpus._signals.montage import BIPOLAR, TCP
from szcorpus._text.numbers import NOTHING
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._edf.file import Edf

LONGEST_NAME = 4
"""How many words a channel's name may have in a list that only spaces separate."""

_LIST_MARK = re.compile(r"""[,;|\[\]{}"'\n]""")
_WORD_MARK = re.compile(r"[\s/+&()]+")
_DASH = re.compile(r"\s*[\u2010-\u2015\u2212-]\s*")
_ALL = re.compile(r"all([ _-](channels|electrodes))?")
_NOT_KNOWN = {*NOTHING, "unknown", "?"}


class ChannelList(NamedTuple):
    names: list[str]
    """Standard electrodes and pairs, and the names of other stored channels."""
    unread: list[str]
    """The parts of the text that name no channel."""
    is_complete: bool
    """Whether the channels that are not among `names` are known to be left out on purpose."""


def standard_name(text: str) -> str | None:
    """Return the electrode or the pair that the text names. A usual pair gets its usual order."""
    name = parse_name(text).unreferenced()
    if not name.is_electrode:
        return None
    if not name.second:
        return name.first
    if not names_an_electrode(name.second):
        return None
    turned = f"{name.second}-{name.first}"
    return turned if turned in (*BIPOLAR, *TCP) else f"{name.first}-{name.second}"


class ChannelNames:
    """The channels that one file's labels can name. `new_names` is what `--rename` gives."""

    def __init__(self, edf: Edf, recipe: Recipe, new_names: Mapping[str, str]) -> None:
        stored = {one.name: standard_name(one.name) or one.name for one in recipe.stored_channels}
        self._all = [stored[row.name] for row in recipe.rows]
        self._all += filter(None, (standard_name(extra.name) for extra in recipe.extras))
        # An empty name stands for a channel of the file that is not stored.
        self._known = {_key(one.label): standard_name(one.label) or "" for one in edf.signals}
        self._known |= {_key(name): standard for name, standard in stored.items()}
        for channel in recipe.stored_channels:
            if channel.source_label:
                self._known[_key(channel.source_label)] = stored[channel.name]
        self._renamed: dict[str, str] = {}
        for old, new in new_names.items():
            name = standard_name(new) or self._known.get(_key(new), "")
            self._renamed |= {_key(old): name, _key(standard_name(old) or old): name}
        self._lists: dict[str, ChannelList] = {}

    def read(self, text: str) -> ChannelList:
        if text not in self._lists:
            self._lists[text] = self._read(text)
        return self._lists[text]

    def _read(self, text: str) -> ChannelList:
        names: list[str] = []
        unread = []
        is_complete = True
        for part in filter(None, map(str.strip, _LIST_MARK.split(text))):
            if part.lower() in _NOT_KNOWN:
                is_complete = False
            elif _ALL.fullmatch(part.lower()):
                names += self._all
            elif (found := self._in_part(part)) is None:
                unread.append(part)
            else:
                names += filter(None, found)
        return ChannelList(
            list(dict.fromkeys(names)), unread, is_complete and bool(names) and not unread
        )

    def _in_part(self, part: str) -> list[str] | None:
        """Return the channels in a text without commas, or None if it has other words too."""
        if _key(part) in self._renamed or _key(part) in self._known:
            return [self._name(part) or ""]
        words = _WORD_MARK.split(_DASH.sub("-", part))
        words = [word for word in words if word.lower() not in ("", "and")]
        names = []
        while words:
            for count in range(min(len(words), LONGEST_NAME), 0, -1):
                if (name := self._name(" ".join(words[:count]))) is not None:
                    break
            else:
                return None
            names.append(name)
            words = words[count:]
        return names

    def _name(self, text: str) -> str | None:
        key = _key(text)
        if key in self._renamed:
            return self._renamed[key]
        name = standard_name(text)
        if name and _key(name) in self._renamed:
            return self._renamed[_key(name)]
        if key in self._known:
            return self._known[key]
        if name is None or ("-" in name and " " in key.removeprefix("eeg ")):
            return None  # "T3 T5" is two electrodes, and no pair
        if "-" in name:
            ends = [self._renamed.get(_key(end), end) for end in name.split("-")]
            return standard_name("-".join(ends))
        return name


def _key(name: str) -> str:
    return " ".join(_DASH.sub("-", name).lower().split())
