"""The datasheet of a BIDS tree: what it holds, how good its signal is, and what is known to be off.

It describes the tree alone, so that one part of a split says nothing of another's labels. Of
findings and corrections it gives only counts, since their text may name a file or a person.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from statistics import median

from szcorpus._annotations.events import UNLABELLED
from szcorpus._annotations.vocabulary import known_type
from szcorpus._errors import counted
from szcorpus._export.description import credit_paragraphs, markdown, title_of
from szcorpus._export.pieces import OLDEST_AGE, Tree
from szcorpus._export.privacy import SHIFTED
from szcorpus._spans import Span
from szcorpus._store import schema
from szcorpus._store.about import description_of
from szcorpus._store.catalog import Catalog
from szcorpus._store.faults import FAULT_KINDS, fault_summary, percent
from szcorpus._store.read_tables import read_rows
from szcorpus._store.traits import SCALP, traits_of

DATASHEET = "datasheet.md"


_FAULTS = {
    "flat": "The signal hardly changes",
    "clipped": "The signal is at the amplifier's limit",
    "mains": "The hum of the power line dominates",
    "noisy": "Noise dominates",
}
_DATES = {
    "shifted": "The dates are the source's, which its publisher has shifted.",
    "placeholder": "The dates are the source's, which are placeholders.",
}
_SIGNAL_CODES = frozenset(
    {
        "bad-channel",
        "bipolar-source",
        "channel-label",
        "clock-drift",
        "derived-pairs",
        "digital-range",
        "doubtful-unit",
        "gaps",
        "missing-channel",
        "missing-extra",
        "mixed-references",
        "outlying-channel",
        "reference-electrode",
        "reversed-pair",
        "truncated-file",
        "unit-corrected",
        "unknown-unit",
    }
)
"""The findings that say nothing of the labels. Any other code may, such as `seizure-count`."""

ExportedSpans = Mapping[str, Sequence[Span]]


def datasheet(catalog: Catalog, tree: Tree) -> str:
    spans: dict[str, list[Span]] = {}
    for piece in tree.pieces:
        span = (piece.start_s, piece.start_s + piece.duration_s)
        spans.setdefault(piece.recording["recording_id"], []).append(span)
    sections = {
        "Credit and terms": _credit(tree),
        "Contents": _contents(tree),
        "Labels": _labels(catalog, tree, spans),
        "Signal quality": _quality(catalog, tree, spans),
        "Corrections": [_corrections(tree)],
        "Known faults": _known_faults(catalog, tree, spans),
    }
    parts = [f"# Datasheet: {markdown(title_of(tree))}"]
    parts += ["Written by szcorpus. Every figure is about the files in this folder."]
    if tree.folder:
        parts += [f"They are the `{tree.folder.partition('/')[0]}` part of a split."]
    for heading, paragraphs in sections.items():
        parts += [f"## {heading}", *paragraphs]
    return "\n\n".join(parts) + "\n"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _tally(values: Iterable[str]) -> str:
    counts = sorted(Counter(values).items())
    return ", ".join(f"{markdown(value)} ({count:,})" for value, count in counts)


def _hours(seconds: float) -> str:
    return f"{seconds / 3600:,.2f}"


def _credit(tree: Tree) -> list[str]:
    about = description_of(tree.manifest)
    asked = {"authors": about.authors, "ethics approval": about.ethics, "citation": about.citation}
    missing = ", ".join(name for name, value in asked.items() if not value)
    return ([f"Not stated: {missing}."] if missing else []) + credit_paragraphs(tree)


def _contents(tree: Tree) -> list[str]:
    recordings = {piece.recording["recording_id"]: piece.recording for piece in tree.pieces}
    by_name = {p.entity("sub"): tree.subjects[p.recording["subject"]] for p in tree.pieces}
    people = list(by_name.values())
    ages = [one["age_years"] for one in people if one["age_years"] is not None]
    age_text = "not stated"
    if ages:
        age_text = f"{min(ages):g} to {max(ages):g}, median {median(ages):g} ({len(ages):,} stated)"
    rows = {
        "Participants": f"{len(people):,}",
        "Recordings": f"{len(recordings):,}",
        "EDF files": f"{len(tree.pieces):,}",
        "Hours": _hours(sum(piece.duration_s for piece in tree.pieces)),
        "Age in years": age_text,
        "Sex": _tally(one["sex"] or "not stated" for one in people),
        "Sampling rate": _tally(f"{row['rate_hz']:g} Hz" for row in recordings.values()),
        "Montage": _tally(row["montage"] for row in recordings.values()),
    }
    if tree.placement != SCALP:
        rows["Placement"] = markdown(tree.placement)
    electrodes = {p.recording["recording_id"]: tree.electrodes_of(p) for p in tree.pieces}
    for name in traits_of(tree.manifest).rows or ():
        if tally := _tally(own[name] for own in electrodes.values() if name in own):
            rows[f"Channel {markdown(name)}"] = tally
    dates = _DATES.get(traits_of(tree.manifest).dates, "The dates are the source's.")
    dates += f" Ages over {OLDEST_AGE} are given as {OLDEST_AGE}."
    return [_table(("What", "Value"), rows.items()), SHIFTED if tree.shift_id else dates]


def _labels(catalog: Catalog, tree: Tree, spans: ExportedSpans) -> list[str]:
    if tree.blind:
        return ["The labels are withheld."]
    seizures = []
    seconds = 0.0
    is_cut = False
    for row in read_rows(catalog, schema.ANNOTATIONS, tree.dataset):
        onset_s, end_s = row["onset_s"], row["onset_s"] + row["duration_s"]
        overlaps = [
            min(end_s, stop_s) - max(onset_s, start_s)
            for start_s, stop_s in spans.get(row["recording_id"], ())
            if start_s <= onset_s < stop_s or onset_s < start_s < end_s - 1e-6
        ]
        if row["is_seizure"] and overlaps:
            seizures.append(row)
            seconds += sum(overlaps)
            is_cut |= len(overlaps) > 1
    events = (event for piece in tree.pieces for event in piece.labels or ())
    rows = {
        "Seizures": f"{len(seizures):,}",
        "Recordings with a seizure": f"{len({row['recording_id'] for row in seizures}):,}",
        "Seconds of seizure": f"{seconds:,.0f}",
        "Types": _tally(known_type(row["event_type"]) for row in seizures) or "none",
        "Unlabelled hours": _hours(sum(e.duration_s for e in events if e.event_type == UNLABELLED)),
    }
    if count := sum(bool(piece.by_channel) for piece in tree.pieces):
        rows["Files with labels by channel"] = f"{count:,}"
    if names := {name for piece in tree.pieces for _, name, _ in piece.attributes}:
        rows["Attributes of events"] = markdown(", ".join(sorted(names)))
    parts = [_table(("What", "Value"), rows.items())]
    if is_cut:
        parts += ["A seizure that crosses a cut counts once here, and has a row in each file."]
    return parts


def _quality(catalog: Catalog, tree: Tree, spans: ExportedSpans) -> list[str]:
    summary = fault_summary(catalog, tree.dataset, only=spans)
    if summary.share() is None:
        return ["It was not measured."]
    rows = [(kind, _FAULTS[kind], percent(summary.share(kind) or 0)) for kind in FAULT_KINDS]
    rows += [("any", "At least one of these", percent(summary.share() or 0))]
    parts = [
        "Faults were searched for by rule, on each channel of the source. Nothing was repaired.",
        _table(("Fault", "Meaning", "Share of channel time"), rows),
    ]
    if not summary.is_complete:
        others = f"{summary.recordings - summary.measured:,} of {summary.recordings:,} recordings"
        parts += [f"It was not measured in {others}, which these shares leave out."]
    return parts


def _corrections(tree: Tree) -> str:
    if tree.blind:
        return "They are withheld with the labels."
    if not tree.corrections:
        return "No correction has changed these labels."
    return f"The labels differ from the source's by {counted(tree.corrections, 'correction')}."


def _known_faults(catalog: Catalog, tree: Tree, spans: ExportedSpans) -> list[str]:
    """Count the findings. One about labels counts only if all that it may concern are shown."""
    durations = {p.recording["recording_id"]: p.recording["duration_s"] for p in tree.pieces}
    shown_whole = {
        name
        for name, own in spans.items()
        if sum(stop_s - start_s for start_s, stop_s in own) >= durations[name] - 1e-3
    }
    counts: Counter[tuple[str, str]] = Counter()
    for row in read_rows(catalog, schema.FINDINGS, tree.dataset):
        name = row["recording_id"]
        if row["code"] in _SIGNAL_CODES:
            is_counted = not tree.folder or name in spans
        else:
            is_counted = not tree.blind and (not tree.folder or name in shown_whole)
        if is_counted:
            counts[row["code"], row["severity"]] += 1
    lead = "These are the findings of szcorpus as it read the source, with the errata it applied."
    if tree.blind:
        lead += " Those that may concern the labels are withheld."
    elif tree.folder:
        lead += " Those that may concern another part of the split are left out."
    if not counts:
        return [lead, "There are none to list."]
    rows = [(markdown(code), level, f"{n:,}") for (code, level), n in sorted(counts.items())]
    parts = [lead, _table(("Code", "Severity", "Count"), rows)]
    if any(level == "error" for _, level in counts):
        parts += ["An error is a file or folder of the source that was refused, and is not here."]
    return parts
