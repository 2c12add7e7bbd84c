"""Choosing the rows of a file whose channels are stored as they are."""

from collections.abc import Sequence

from szcorpus._errors import first_few
from szcorpus.ingest._conversion.recipe import StoredChannel
from szcorpus.ingest._conversion.recipe_draft import RecipeDraft
from szcorpus.ingest._conversion.rows import DeclaredRows, chosen_rows, fill_rows
from szcorpus.ingest._conversion.units import calibration_of, microvolts_in
from szcorpus.ingest._edf.file import Channel


def keep_rows(draft: RecipeDraft, rows: DeclaredRows) -> None:
    """Store a dataset's own rows. A file that cannot fill one of them is refused."""
    names = {
        index: draft.listed[index].name
        for index, channel in enumerate(draft.edf.channels)
        if not (channel.is_annotations or channel.is_stand_in)
    }
    filled = fill_rows(rows, names)
    draft.recipe.has_declared_rows = True
    for name in chosen_rows(rows, draft.options.channels):
        if name not in filled:
            wanted = " or ".join(f'"{channel}"' for channel in rows[name])
            raise draft.too_few(
                f'no channel is left for the row "{name}", which takes {wanted} (see --rename)'
            )
        draft.recipe.rows.append(StoredChannel(name, *draft.use(filled[name], name)))


def report_left_out(draft: RecipeDraft) -> None:
    used = {source.channel for source in draft.recipe.all_inputs}
    channels = [one for index, one in enumerate(draft.edf.channels) if index not in used]
    if labels := [channel.label for channel in channels if not channel.is_annotations]:
        message = f"left out {first_few(labels)}, which no row takes (see --extra-channels)"
        draft.edf.report("note", "unused-channel", message)


def keep_source(draft: RecipeDraft) -> None:
    """Store channels as they are: those that `--channels` names, or else all in volts."""
    indexes = _source_candidates(draft)
    positions = _indexes_by_name(draft, indexes)
    spellings: dict[str, str] = {}  # of names that differ only in case, the first is kept
    for index in indexes:
        spellings.setdefault(draft.listed[index].name.lower(), draft.listed[index].name)
    names = draft.options.channels or list(spellings.values())
    if not any(name.lower() in positions for name in names):
        raise draft.too_few(f"no channel to keep ({first_few(names) or 'none is in volts'})")
    for name in names:
        row = StoredChannel(name)
        if name.lower() in positions:
            row = StoredChannel(name, *draft.use(positions[name.lower()], name))
        draft.recipe.rows.append(row)


def _source_candidates(draft: RecipeDraft) -> list[int]:
    """Return the indexes of the channels that can be kept, and report the other signals."""
    if draft.options.channels:
        return list(range(len(draft.edf.channels)))
    signals = {channel for channel in draft.edf.signals if channel.label.strip("-. ")}
    in_volts = _in_volts(draft, signals)
    indexes = []
    left_out = []
    for index, channel in enumerate(draft.edf.channels):
        if channel not in signals:
            continue
        if channel in in_volts and calibration_of(channel.limits) and channel.samples:
            indexes.append(index)
        else:
            left_out.append(channel.label)
    if left_out:
        message = f"left out {first_few(left_out)}, as there is no range in volts"
        draft.edf.report("note", "unused-channel", f"{message} (see --channels and --unit)")
    return indexes


def _in_volts(draft: RecipeDraft, signals: set[Channel]) -> set[Channel]:
    """Return the channels in volts. Those without a unit count with `--unit` or if none is."""
    in_volts = {
        channel
        for channel, listed in zip(draft.edf.channels, draft.listed, strict=True)
        if microvolts_in(channel.unit or listed.unit)
    }
    if draft.options.unit or in_volts.isdisjoint(signals):
        in_volts |= {channel for channel in signals if not channel.unit}
    return in_volts


def _indexes_by_name(draft: RecipeDraft, indexes: Sequence[int]) -> dict[str, list[int]]:
    """Return the indexes of the channels by their name in lower case."""
    recorded = [index for index in indexes if not draft.edf.channels[index].is_stand_in]
    positions: dict[str, list[int]] = {}
    for index in recorded:
        positions.setdefault(draft.listed[index].name.lower(), []).append(index)
    if draft.options.channels:  # it may also use the name that the header has
        for index in recorded:
            positions.setdefault(draft.edf.channels[index].label.lower(), [index])
    return positions
