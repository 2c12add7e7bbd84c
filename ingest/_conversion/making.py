"""Making a file's recipe: its montage, then its units, then its extra channels."""

from collections.abc import Sequence

from szcorpus._errors import first_few
from szcorpus._signals.channel_names import type_of
from szcorpus._signals.montage import PAIRS
from szcorpus.ingest._channel_names import Match
from szcorpus.ingest._conversion.channel_notes import ChannelNotes, ListedChannel, report_references
from szcorpus.ingest._conversion.companions import JoinedEdf
from szcorpus.ingest._conversion.extras import ExtraFinder
from szcorpus.ingest._conversion.montage_rows import (
    find_standard,
    keep_pairs,
    reference_of,
    rereference,
)
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._conversion.recipe_draft import RecipeDraft
from szcorpus.ingest._conversion.source_rows import keep_rows, keep_source, report_left_out
from szcorpus.ingest._conversion.units import UsedChannel, range_fault, unit_factors
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._edf.sample_checks import report_ranges
from szcorpus.ingest._options import Options


def make_recipe(
    edf: Edf, listed: Sequence[ListedChannel], montage: str, notes: ChannelNotes, options: Options
) -> Recipe:
    """Decide how to convert a file whose channels have the names in `listed`."""
    recipe = Recipe("source" if notes.rows else montage, options.rate, options.average_missing)
    own = edf.recording if isinstance(edf, JoinedEdf) else edf
    draft = RecipeDraft(own, listed[: len(own.channels)], recipe, options)
    match = find_standard(draft)
    has_electrodes = len(match.electrodes) >= options.min_channels
    has_pairs = match.pair_count >= min(options.min_channels, len(PAIRS))
    is_undecided = options.montage == "auto" and not notes.rows
    if notes.near_ear and is_undecided and not (has_electrodes or has_pairs):
        message = f'its electrodes are placed "{notes.near_ear}"; kept its channels as they are'
        edf.report("note", "source-montage", message)
        recipe.montage = "source"
    is_rereferenced = False
    if notes.rows:
        keep_rows(draft, notes.rows)
    elif recipe.montage == "source":
        keep_source(draft)
        recipe.reference = reference_of(match, notes.reference)
    elif match.is_bipolar and not (montage == "average" and has_electrodes):
        keep_pairs(draft, match)
    else:
        rereference(draft, match, notes.reference)
        is_rereferenced = True
    has_only_eeg_rows = all(type_of(name, is_extra=False) == "EEG" for name in recipe.input_names)
    _calibrate(draft, has_only_eeg_rows if notes.rows else recipe.montage != "source")
    _report(draft)
    if options.extra_channels:
        _add_extras(draft, edf, listed, match, notes)
    if notes.rows and not options.channels:
        report_left_out(draft)
    if is_rereferenced and len(match.references) < 2:  # otherwise `rereference` has warned
        extras = [extra.input for extra in recipe.extras if extra.less_average]
        indexes = [source.channel for source in (*recipe.inputs, *extras) if source]
        used = [index for index in indexes if index < len(own.channels)]
        report_references(own, draft.listed, used, notes.reference)
    return recipe


def _calibrate(draft: RecipeDraft, all_eeg: bool) -> None:
    """Convert the inputs' gains and offsets from their own units to microvolts."""
    edf = draft.edf
    inputs = draft.recipe.inputs
    if not inputs:
        raise draft.too_few("it has no electrode but the reference")
    used = [
        UsedChannel(edf.channels[source.channel], source.gain, draft.listed[source.channel].unit)
        for source in inputs
    ]
    report_ranges(edf, [member.channel for member in used])
    factors = unit_factors(edf, used, draft.options.unit, all_eeg)
    for index, (member, factor) in enumerate(zip(used, factors, strict=True)):
        inputs[index] = inputs[index].times(factor)
        if inputs[index].is_too_large:
            raise edf.refusal("bad-channel", range_fault(member.channel))
        draft.factors[member.channel.unit, member.listed_unit] = factor


def _add_extras(
    draft: RecipeDraft, edf: Edf, listed: Sequence[ListedChannel], match: Match, notes: ChannelNotes
) -> None:
    """Add the extra channels. `edf` and `listed` include those of the file's companions."""
    recipe = draft.recipe
    if recipe.montage != "source" or notes.rows:
        standard = recipe.montage, match.references, notes.reference, draft.factors
        faults = edf.faults if isinstance(edf, JoinedEdf) else []
        recipe.extras = ExtraFinder(edf, listed, draft.options, *standard, faults).find_all()
    elif draft.options.montage != "source":  # else the user has been warned already
        message = "its channels are kept as they are, so --extra-channels has no effect on it"
        edf.report("warning", "unused-extra", message)
    if isinstance(edf, JoinedEdf):
        used = [edf.channels[source.channel] for source in recipe.all_inputs]
        edf.report_used(used)
        recipe.joined = edf if edf.companions_of(used) else None


def _report(draft: RecipeDraft) -> None:
    edf = draft.edf
    recipe = draft.recipe
    if missing := [row.name.removesuffix("-Avg") for row in recipe.rows if not row.present]:
        averaged = recipe.montage == "average" and recipe.average_missing
        outcome = "zeros enter the average" if averaged else "stored zeros"
        message = f"it lacks {', '.join(missing)}; {outcome} (--rename maps other labels)"
        edf.report("warning", "missing-channel", message)
        if draft.without_range and recipe.montage != "source":
            message = f"{range_fault(draft.without_range[0])}; left it out"
            edf.report("warning", "bad-channel", message)
    if draft.duplicates:
        message = f"more than one channel is {', '.join(draft.duplicates)}; took the first"
        edf.report("note", "duplicate-label", message)
    listed = [draft.listed[source.channel] for source in recipe.inputs]
    if bad := [channel.name for channel in listed if channel.is_bad]:
        message = f"its channels.tsv marks {first_few(bad)} as bad; treated like any other"
        edf.report("warning", "marked-bad", message)
