"""What a BIDS tree's sidecars say of a file's channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from szcorpus._errors import first_few
from szcorpus._signals.channel_names import split_name
from szcorpus._signals.montage import ELECTRODES
from szcorpus.ingest._edf.file import Edf, names_annotations


class ListedChannel(NamedTuple):
    """A channel as `channels.tsv` gives it."""

    name: str
    unit: str | None = None
    is_bad: bool = False
    reference: str = ""


@dataclass(frozen=True)
class ChannelNotes:
    table: str = ""
    """The path of the table that `listed` is from."""
    listed: Sequence[ListedChannel] = ()
    reference: str | None = None
    """The electrode that the others were recorded against."""
    near_ear: str | None = None
    """The placement scheme, if it speaks of ears."""


def listed_channels(edf: Edf, notes: ChannelNotes) -> list[ListedChannel]:
    """Give each of the file's channels its row of `channels.tsv`.

    A channel takes the row with its name. Failing that, it takes the row at its position, if the
    table has as many rows as the file has signals.
    """
    channels = [ListedChannel(channel.label) for channel in edf.channels]
    rows = [row for row in notes.listed if not names_annotations(row.name)]
    if not rows:
        return channels
    signals = [index for index, channel in enumerate(edf.channels) if not channel.is_annotations]
    free_rows = dict(enumerate(rows))
    unlisted = []
    for place, index in enumerate(signals):
        name = edf.channels[index].label
        row_place = _place_of(name, free_rows)
        if row_place is None:
            unlisted.append((place, index))
        else:
            channels[index] = free_rows.pop(row_place)._replace(name=name)
    renamed = []
    for place, index in unlisted:
        if len(rows) == len(signals) and place in free_rows:
            channels[index] = free_rows.pop(place)
            renamed.append((edf.channels[index].label, channels[index].name))
    unused = [row.name for row in free_rows.values()] if unlisted else []
    _report(edf, notes.table, renamed, unused)
    return channels


def _place_of(name: str, rows: dict[int, ListedChannel]) -> int | None:
    """`Fp1` in the table is `EEG Fp1-Ref` in the header, but `Fp1-F3` is not `Fp1-F7`."""
    for place, row in rows.items():
        if row.name.lower() == name.lower():
            return place
    first, second = split_name(name)
    for place, row in rows.items():
        ends = split_name(row.name)
        if ends == (first, second) or (ends == (first, "") and second not in ELECTRODES):
            return place
    return None


def _report(edf: Edf, table: str, renamed: list[tuple[str, str]], unused: list[str]) -> None:
    if renamed:
        pairs = [f'"{old}" as "{new}"' for old, new in renamed]
        contradicts = any(split_name(old)[0] in ELECTRODES for old, _ in renamed)
        message = f"took {first_few(pairs, 3)}, by their places in {table}"
        edf.report("warning" if contradicts else "note", "listed-names", message)
    if unused:
        message = f"{table} lists {first_few(unused, 3)}, which match none of its labels"
        edf.report("warning", "unmatched-channel", f"{message} (--rename gives a label its name)")
