"""What a BIDS tree's sidecars say of a file's channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from szcorpus._errors import first_few
from szcorpus._signals.montage import ELECTRODES
from szcorpus.ingest._channel_names import split_name
from szcorpus.ingest._edf.file import Edf, names_annotations


class ListedChannel(NamedTuple):
    """A channel as `channels.tsv` gives it."""

    name: str
    unit: str | None = None
    is_bad: bool = False


@dataclass(frozen=True)
class ChannelNotes:
    table: str = ""
    """The path of the table that `listed` is from."""
    listed: Sequence[ListedChannel] = ()
    reference: str | None = None
    """The standard electrode that the others were recorded against."""
    near_ear: str | None = None
    """The placement scheme, if it speaks of ears."""


def listed_channels(edf: Edf, notes: ChannelNotes) -> list[ListedChannel]:
    """Each of the file's channels. It takes the row of its own name, or else that in its place."""
    channels = [ListedChannel(channel.label) for channel in edf.channels]
    rows = [row for row in notes.listed if not names_annotations(row.name)]
    if not rows:
        return channels
    signals = [index for index, channel in enumerate(edf.channels) if not channel.is_annotations]
    unlisted, free = [], dict(enumerate(rows))
    for place, index in enumerate(signals):
        label = edf.channels[index].label
        if (found := _place_of(label, free)) is None:
            unlisted.append((place, index))
        else:
            channels[index] = free.pop(found)._replace(name=label)
    renamed = [
        (index, free.pop(place))
        for place, index in unlisted
        if len(rows) == len(signals) and place in free
    ]
    for index, row in renamed:
        channels[index] = row
    _report(edf, notes.table, renamed, [row.name for row in free.values()] if unlisted else [])
    return channels


def _place_of(label: str, rows: dict[int, ListedChannel]) -> int | None:
    """`Fp1` in the table is `EEG Fp1-Ref` in the header, but `Fp1-F3` is not `Fp1-F7`."""
    for place, row in rows.items():
        if row.name.lower() == label.lower():
            return place
    first, second = split_name(label)
    for place, row in rows.items():
        ends = split_name(row.name)
        if ends == (first, second) or (ends == (first, "") and second not in ELECTRODES):
            return place
    return None


def _report(
    edf: Edf, table: str, renamed: list[tuple[int, ListedChannel]], unused: list[str]
) -> None:
    if renamed:
        labels = [edf.channels[index].label for index, _ in renamed]
        pairs = [f'"{old}" as "{row.name}"' for old, (_, row) in zip(labels, renamed, strict=True)]
        contradicts = any(split_name(label)[0] in ELECTRODES for label in labels)
        message = f"took {first_few(pairs, 3)}, by their places in {table}"
        edf.report("warning" if contradicts else "note", "listed-names", message)
    if unused:
        message = f"{table} lists {first_few(unused, 3)}, which match none of its labels"
        edf.report("warning", "unmatched-channel", f"{message} (--rename gives a label its name)")
