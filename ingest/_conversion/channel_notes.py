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
    """The electrode placement scheme, if it mentions ears."""


def listed_channels(edf: Edf, notes: ChannelNotes) -> list[ListedChannel]:
    """Give each of the file's channels its row of `channels.tsv`.

    A channel takes the row with its name. If there is none, it takes the row at its position,
    provided that the table has as many rows as the file has signals.
    """
    channels = [ListedChannel(channel.label) for channel in edf.channels]
    rows = [row for row in notes.listed if not names_annotations(row.name)]
    if not rows:
        return channels
    signals = [index for index, channel in enumerate(edf.channels) if not channel.is_annotations]
    free_rows = dict(enumerate(rows))
    unlisted = []
    for position, index in enumerate(signals):
        name = edf.channels[index].label
        row_position = _find_row(name, free_rows)
        if row_position is None:
            unlisted.append((position, index))
        else:
            channels[index] = free_rows.pop(row_position)._replace(name=name)
    renamed = []
    for position, index in unlisted:
        if len(rows) == len(signals) and position in free_rows:
            channels[index] = free_rows.pop(position)
            renamed.append((edf.channels[index].label, channels[index].name))
    unused = [row.name for row in free_rows.values()] if unlisted else []
    _report(edf, notes.table, renamed, unused)
    return channels


def _find_row(name: str, rows: dict[int, ListedChannel]) -> int | None:
    """Find a name's row. `Fp1` matches `EEG Fp1-Ref`, but `Fp1-F3` does not match `Fp1-F7`."""
    for position, row in rows.items():
        if row.name.lower() == name.lower():
            return position
    first, second = split_name(name)
    for position, row in rows.items():
        ends = split_name(row.name)
        if ends == (first, second) or (ends == (first, "") and second not in ELECTRODES):
            return position
    return None


def _report(edf: Edf, table: str, renamed: list[tuple[str, str]], unused: list[str]) -> None:
    if renamed:
        pairs = [f'"{old}" as "{new}"' for old, new in renamed]
        contradicts = any(split_name(old)[0] in ELECTRODES for old, _ in renamed)
        message = f"took {first_few(pairs, 3)}, by their positions in {table}"
        edf.report("warning" if contradicts else "note", "listed-names", message)
    if unused:
        message = f"{table} lists {first_few(unused, 3)}, which match none of its labels"
        edf.report("warning", "unmatched-channel", f"{message} (--rename renames a label)")
