"""Reporting at the end of planning: the files, flags and channels that nothing has used."""

from collections import Counter
from collections.abc import Iterable, Sequence

from szcorpus._annotations.events import Event, standard_type
from szcorpus._errors import counted, first_few
from szcorpus._signals.channel_names import split_name
from szcorpus._signals.montage import ELECTRODES
from szcorpus.ingest._conversion.channel_notes import ListedChannel
from szcorpus.ingest._conversion.job import Job
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._source import Source

NOT_USED = "not used"


def count_channels(
    source: Source, edf: Edf, listed: Sequence[ListedChannel], recipe: Recipe | None
) -> None:
    """Record what each channel is stored as. A refused file has no recipe."""
    rows: dict[int, list[str]] = {}
    if recipe:
        for row in recipe.rows:
            for place in (row.plus, row.minus):
                if place is not None:
                    rows.setdefault(recipe.inputs[place].channel, []).append(row.name)
        for extra in recipe.extras:
            if extra.input:
                rows.setdefault(extra.input.channel, []).append(extra.name)
    for index, channel in enumerate(edf.channels):
        if channel.is_annotations:
            continue
        stored_as = ", ".join(rows.get(index, [NOT_USED]))
        if recipe is None:
            ends = split_name(listed[index].name)
            known = "-".join(filter(None, ends)) if ends[0] in ELECTRODES else "not known"
            stored_as = f"{known}, in a refused file"
        source.usage.channels[channel.label, stored_as] += 1


def report_unused(source: Source, jobs: Sequence[Job], events: Iterable[Event]) -> None:
    options = source.options
    usage = source.usage
    for path in sorted(usage.unread_files):
        message = f"{path}: not read, though it may hold labels (--marks can ignore it by its name)"
        source.report("warning", "unexpected-file", message)
    if options.type_column and not usage.has_type_column:
        message = f'--type-column: no events file has the column "{options.type_column}"'
        source.report("warning", "unused-type-column", message)
    if unmatched := sorted(options.new_names.keys() - usage.renamed):
        message = f"--rename: no channel has the label {first_few(unmatched)}"
        source.report("warning", "unused-rename", f"{message} (--dry-run shows the labels)")
    if places := source.meanings.declared.unused():
        message = f"--marks: no mark has the text of {first_few(places)}"
        source.report("warning", "unused-mark", f"{message} (--dry-run shows the texts)")
    types = source.meanings.types_met() | {event.event_type for event in events}
    named = (*options.seizure_types, *options.other_types)
    if absent := [name for name in named if standard_type(name) not in types]:
        message = f"--seizure-type, --other-type: no event has the type {first_few(absent)}"
        source.report("warning", "unused-type", f"{message} (--dry-run shows the texts)")
    _report_channel_sets(source, jobs)
    _report_extra_units(source, jobs)


def _report_extra_units(source: Source, jobs: Sequence[Job]) -> None:
    units: dict[str, set[str]] = {}
    for job in jobs:
        for extra in job.recipe.extras:
            if extra.present:
                units.setdefault(extra.name, set()).add(f'"{extra.unit}"')
    for name, stated in units.items():
        if len(stated) > 1:
            message = f"the files have {name} in {first_few(sorted(stated))}; each keeps its unit"
            source.report("warning", "units-differ", message)


def _report_channel_sets(source: Source, jobs: Sequence[Job]) -> None:
    """Warn if the recordings differ in their channels, since windows need the same in all."""
    recipes = [job.recipe for job in jobs]
    kept = [recipe for recipe in recipes if recipe.montage == "source"]
    sets = Counter(frozenset(row.name.lower() for row in recipe.rows) for recipe in kept)
    if len(sets) > 1:
        spellings = {row.name.lower(): row.name for recipe in kept for row in recipe.rows}
        union = ",".join(spellings.values())
        message = (
            f"the files have {len(sets)} different sets of channels, which cannot be trained on "
            f'together; --montage source --channels "{union}" gives all the same rows, with zeros '
            "for those that a file lacks, and --rename gives channels one name"
        )
        source.report("warning", "channels-differ", message)
    if 0 < len(kept) < len(recipes):
        message = (
            f"{counted(len(kept), 'file keeps', 'files keep')} the source's channels and the "
            "others have the standard ones, so they cannot be trained on together (see --montage)"
        )
        source.report("warning", "montages-differ", message)
