"""Checking the references that a header or `channels.tsv` states separately from the names."""

import re
from collections.abc import Sequence

from szcorpus._errors import first_few
from szcorpus._signals.channel_names import split_name
from szcorpus._signals.montage import ELECTRODES
from szcorpus.ingest._channel_names import electrode_named
from szcorpus.ingest._conversion.channel_notes import ListedChannel
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._formats.any_file import amplitudes_of

_FILLER = {"EEG", "REF", "REFERENCE", "COMMON"}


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
            _report(edf, groups, [names[index][0] for index in left_out])
            return


def _normalized(reference: str) -> str:
    """Return the standard spelling of a reference, which is blank if it names no electrode."""
    words = set(re.findall(r"[^\W_]+", reference.upper())) - _FILLER
    return electrode_named(" ".join(words)) or "+".join(sorted(words))


def _is_flat(edf: Edf, index: int) -> bool:
    """Return whether a channel is flat, as the reference electrode is when a file holds it."""
    return not amplitudes_of(edf, [edf.channels[index]])[0]


def _report(edf: Edf, groups: dict[str, list[str]], left_out: list[str]) -> None:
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
