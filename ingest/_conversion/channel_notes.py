"""What sidecars and headers say of a file's channels, other than their labels and ranges."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from szcorpus._errors import first_few
from szcorpus._signals.channel_names import split_name
from szcorpus._signals.montage import ELECTRODES
from szcorpus.ingest._channel_names import electrode_named
from szcorpus.ingest._conversion.rows import DeclaredRows
from szcorpus.ingest._edf.file import Edf, names_annotations
from szcorpus.ingest._formats.any_file import amplitudes_of

_FILLER = {"EEG", "REF", "REFERENCE", "COMMON"}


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
    rows: DeclaredRows | None = None
    """The rows that its dataset declares."""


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
    if renamed:
        pairs = [f'"{old}" as "{new}"' for old, new in renamed]
        contradicts = any(split_name(old)[0] in ELECTRODES for old, _ in renamed)
        message = f"took {first_few(pairs, 3)}, by their positions in {notes.table}"
        edf.report("warning" if contradicts else "note", "listed-names", message)
    if unlisted and free_rows:
        unused = first_few((row.name for row in free_rows.values()), 3)
        message = f"{notes.table} lists {unused}, which match none of its labels"
        edf.report("warning", "unmatched-channel", f"{message} (--rename renames a label)")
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


def report_references(
    edf: Edf, listed: Sequence[ListedChannel], used: Sequence[int], common: str | None
) -> None:
    """Warn if the electrodes at the indexes `used` are said to have different references.

    `common` is the reference of a channel that states none, if it is known.
    """
    names = [split_name(channel.name) for channel in listed]
    absent = set(ELECTRODES) - {names[index][0] for index in used}
    for cells in (edf.references, [channel.reference for channel in listed]):
        if len(cells) != len(listed):
            continue
        # An electrode whose reference became part of its name looks like a pair, and is not used.
        left_out = [
            index for index, (first, _) in enumerate(names) if first in absent and cells[index]
        ]
        indexes = [*used, *left_out]
        if not any(cells[index] for index in indexes):
            continue
        references = {
            index: _normalized(cells[index]) or _normalized(names[index][1]) or common or ""
            for index in indexes
        }
        groups: dict[str, list[str]] = {}
        for index, reference in references.items():
            electrode = names[index][0]
            if not (_normalized(electrode) in references.values() and _is_flat(edf, index)):
                groups.setdefault(reference, []).append(electrode)
        if len(groups) > 1:
            _report_groups(edf, groups, [names[index][0] for index in left_out])
            return


def _normalized(reference: str) -> str:
    """Return the standard spelling of a reference, which is blank if it names no electrode."""
    words = set(re.findall(r"[^\W_]+", reference.upper())) - _FILLER
    return electrode_named(" ".join(words)) or "+".join(sorted(words))


def _is_flat(edf: Edf, index: int) -> bool:
    """Return whether a channel is flat, as the reference electrode is when a file holds it."""
    return not amplitudes_of(edf, [edf.channels[index]])[0]


def _report_groups(edf: Edf, groups: dict[str, list[str]], left_out: list[str]) -> None:
    stated = "; ".join(
        f"{first_few(electrodes, 2)} against {reference or 'the common one'}"
        for reference, electrodes in sorted(groups.items(), key=lambda group: len(group[1]))[:3]
    )
    outcome = "treated them as one, so averages and pairs across them are wrong"
    if left_out:
        outcome = f"left out {first_few(left_out)}, and treated the others as one"
    advice = "--montage source keeps them as they are"
    message = f"its electrodes have different references ({stated}); {outcome} ({advice})"
    edf.report("warning", "mixed-references", message)
