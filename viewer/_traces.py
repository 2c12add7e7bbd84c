"""How the browser names, colours and spaces the traces of a page."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from szcorpus._signals.channel_map import OutputChannel
from szcorpus._signals.channel_names import names_an_electrode, split_name
from szcorpus._signals.layout import Layout
from szcorpus.plots._display import UNITS

_EARS = ("A1", "A2", "M1", "M2")


def described_traces(
    channels: Sequence[OutputChannel], layout: Layout, electrodes: Mapping[str, str]
) -> list[dict[str, Any]]:
    described = []
    group = 0
    for index, channel in enumerate(channels):
        if index and not _is_same_chain(channels[index - 1], channel):
            group += 1
        described.append(
            {
                "name": channel.name,
                "electrodes": electrodes.get(channel.name),
                "present": channel.present,
                "unit": unit_of(channel, layout),
                "side": _side_of_row(electrodes[channel.name])
                if channel.name in electrodes
                else _side(channel.name),
                "group": group,
                "extra": channel.is_extra,
            }
        )
    return described


def unit_of(channel: OutputChannel, layout: Layout) -> str:
    if channel.is_extra and not layout.scaling:
        return UNITS.get(channel.unit, channel.unit)
    return UNITS[layout.scaling or "uV"]


def _is_same_chain(above: OutputChannel, below: OutputChannel) -> bool:
    """Pairs form a chain by a shared electrode, and channels with one reference by their side."""
    if above.is_extra or below.is_extra:
        return above.is_extra == below.is_extra
    above_reference = split_name(above.name)[1]
    electrode, reference = split_name(below.name)
    is_same_side = _side(above.name) == _side(below.name)
    return electrode == above_reference or (reference == above_reference and is_same_side)


def _side_of_row(electrodes: str) -> str | None:
    """A wearable's channel may give its side in words, as `BTEleft SD` does."""
    sides: set[str] = set(re.findall("left|right", electrodes.lower()))
    return sides.pop() if len(sides) == 1 else _side(electrodes)


def _side(name: str) -> str | None:
    """Odd numbers are on the left, and even ones on the right. An ear as reference has no say."""
    electrode, reference = split_name(name)
    if not names_an_electrode(electrode):
        return None
    is_pair = names_an_electrode(reference) and reference not in _EARS
    numbers = re.findall(r"\d+", f"{electrode} {reference}" if is_pair else electrode)
    sides = {"left" if int(number) % 2 else "right" for number in numbers}
    if len(sides) > 1:
        return None
    return sides.pop() if sides else "mid"
