"""Choosing the rows of the average and the bipolar montage."""

from szcorpus._signals.montage import AVERAGE, BIPOLAR, ELECTRODES, PAIRS
from szcorpus.ingest._channel_names import Match, match_names
from szcorpus.ingest._conversion.recipe import StoredChannel
from szcorpus.ingest._conversion.recipe_draft import RecipeDraft, Term
from szcorpus.ingest._conversion.units import calibration_of, range_fault


def find_standard(draft: RecipeDraft) -> Match:
    """Find the standard electrodes and pairs. One without a usable range counts as missing."""
    channels = draft.edf.channels
    names = [
        "" if channel.is_stand_in else listed.name
        for listed, channel in zip(draft.listed, channels, strict=True)
    ]
    match = match_names(names)
    for positions in (*match.electrodes.values(), *match.pairs.values()):
        if calibration_of(channels[positions[0]].limits) is None:
            draft.without_range.append(channels[positions[0]])
            names[positions[0]] = ""
    return match_names(names) if draft.without_range else match


def reference_of(match: Match, listed_reference: str | None) -> str:
    """Return the reference that all electrodes share, or an empty text."""
    if listed_reference and match.references <= {"", "REF"}:
        return listed_reference
    return next(iter(match.references)) if len(match.references) == 1 else ""


def keep_pairs(draft: RecipeDraft, match: Match) -> None:
    _require(draft, match.pair_count, len(PAIRS), "pairs")
    if draft.recipe.montage != "bipolar":
        message = "it is bipolar, and is stored as bipolar (--montage bipolar expects that)"
        draft.edf.report("warning", "bipolar-source", message)
        draft.recipe.montage = "bipolar"
    for name, pair in zip(BIPOLAR, PAIRS, strict=True):
        row = StoredChannel(name)
        if pair in match.pairs:
            row = StoredChannel(name, *draft.use(match.pairs[pair], name))
        elif pair in match.reversed_pairs:
            term = draft.use(match.reversed_pairs[pair], name)
            row = StoredChannel(name, term.source_name, minus=term.input)
            message = f'negated "{term.source_name}" to give {name}'
            draft.edf.report("note", "reversed-pair", message)
        draft.recipe.rows.append(row)


def rereference(draft: RecipeDraft, match: Match, listed_reference: str | None) -> None:
    terms: dict[str, Term] = {}
    reference = reference_of(match, listed_reference)
    draft.recipe.reference = reference
    if reference in ELECTRODES and reference not in match.electrodes:
        terms[reference] = Term(reference, None)
        draft.edf.report("note", "reference-electrode", f"{reference} is the reference, so 0 µV")
    _require(draft, len(terms) + len(match.electrodes), len(ELECTRODES), "electrodes")
    for electrode in ELECTRODES:
        if electrode in match.electrodes:
            terms[electrode] = draft.use(match.electrodes[electrode], electrode)
    if len(match.references) > 1:
        names = ", ".join(sorted(name or "none given" for name in match.references))
        message = f"its electrodes have different references ({names}); treated them as one"
        draft.edf.report("warning", "mixed-references", message)
    if draft.recipe.montage == "average":
        _add_average_rows(draft, terms)
    else:
        _add_derived_pairs(draft, terms)


def _add_average_rows(draft: RecipeDraft, terms: dict[str, Term]) -> None:
    for name, electrode in zip(AVERAGE, ELECTRODES, strict=True):
        source_name, plus = terms.get(electrode, (None, None))
        draft.recipe.rows.append(StoredChannel(name, source_name, plus))


def _add_derived_pairs(draft: RecipeDraft, terms: dict[str, Term]) -> None:
    draft.edf.report("note", "derived-pairs", "it is referential; derived the pairs")
    for name, (first, second) in zip(BIPOLAR, PAIRS, strict=True):
        row = StoredChannel(name)
        if first in terms and second in terms:
            plus, minus = terms[first], terms[second]
            source_name = f"{plus.source_name} - {minus.source_name}"
            row = StoredChannel(name, source_name, plus.input, minus.input)
        draft.recipe.rows.append(row)


def _require(draft: RecipeDraft, count: int, total: int, what: str) -> None:
    least = min(draft.options.min_channels, total)
    if count >= least:
        return
    if draft.without_range:
        raise draft.edf.refusal("bad-channel", range_fault(draft.without_range[0]))
    raise draft.too_few(
        f"it has {count} of the {total} {what} and needs {least} (see --rename, "
        "--min-channels, and --montage source for other montages)"
    )
