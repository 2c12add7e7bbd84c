"""NEDC's `.lbl` and `.lbl_bi`, which label each channel in TUSZ 1.x.

    montage = 0, FP1-F7: EEG FP1-REF -- EEG F7-REF
    symbols[0] = {0: '(null)', 1: 'bckg', 2: 'fnsz'}
    label = {0, 0, 10.2775, 35.7775, 0, [0.0, 0.0, 1.0]}

A label has a level, a sublevel, a start, a stop, a channel's number and a probability for each
symbol of its level. Higher levels only group the types of level 0, and are not read.
"""

import re

from szcorpus._annotations.events import Event, EventFile, between
from szcorpus._errors import SzcorpusError
from szcorpus._text.numbers import LONGEST_S

_HARMLESS = re.compile(r"|#.*|(version|number_of_levels|level\[\d+\]|symbols\[[1-9]\d*\])=.*")
_MONTAGE = re.compile(r"montage=(\d+),([^:]+):.*")
_SYMBOLS = re.compile(r"symbols\[0\]=\{(.*)\}")
_SYMBOL = re.compile(r"""\d+:['"]([^'"]*)['"]""")
_LABEL = re.compile(r"label=\{(\d+),\d+,([^,]+),([^,]+),(-?\d+),\[([^\]]*)\]\};?")
_NO_CHANNEL = "-1"


def parse_lbl(text: str, shown: str) -> EventFile:
    """Return an event for each label, with its most probable symbol as the type."""
    channels: dict[str, str | None] = {_NO_CHANNEL: None}
    symbols: list[str] = []
    events = []
    for number, written in enumerate(text.split("\n"), 1):
        line = "".join(written.split())
        where = f"{shown}, line {number}"
        if label := _LABEL.fullmatch(line):
            if label[1] == "0":
                events.append(_event(label, channels, symbols, where))
        elif montage := _MONTAGE.fullmatch(line):
            channels[montage[1]] = montage[2]
        elif listed := _SYMBOLS.fullmatch(line):
            symbols = _SYMBOL.findall(listed[1])
        elif not _HARMLESS.fullmatch(line):
            found = written.strip()[:40]
            raise SzcorpusError(f'{where}: found "{found}", expected a montage, symbols or a label')
    return EventFile(shown, None, events)


def _event(
    label: re.Match[str], channels: dict[str, str | None], symbols: list[str], where: str
) -> Event:
    _, start, stop, channel, listed = label.groups()
    try:
        start_s, stop_s, *probabilities = map(float, (start, stop, *listed.split(",")))
    except ValueError:
        raise SzcorpusError(f"{where}: its times and probabilities must be numbers") from None
    if not 0 <= start_s <= stop_s < LONGEST_S:
        raise SzcorpusError(f"{where}: it runs from {start} to {stop}, expected seconds in order")
    if channel not in channels:
        raise SzcorpusError(f"{where}: no montage line names the channel {channel}")
    if len(probabilities) != len(symbols) or not max(probabilities) > 0:
        expected = f"a probability for each of the {len(symbols)} symbols, and one above 0"
        raise SzcorpusError(f"{where}: expected {expected}")
    best = max(probabilities)
    event_type = symbols[probabilities.index(best)]
    return Event(start_s, between(start_s, stop_s), event_type, best, channels[channel])
