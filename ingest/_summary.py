"""What `ingest` returns."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from szcorpus._amend.dataset import RowsByTable
from szcorpus._problems import Problem
from szcorpus._store import schema
from szcorpus._store.sizes import KEPT
from szcorpus.ingest._missing.stored import stem_of
from szcorpus.ingest._source import Source

_READ_AS = {True: "seizure", False: "ignore"}


@dataclass(frozen=True)
class Summary:
    """What a dataset holds after an ingest, and what this ingest did."""

    dataset: str
    synthetic: bool
    subjects: int
    recordings: int
    hours: float
    seizures: int
    converted: int
    dropped: int
    findings: tuple[Problem, ...]
    """Each has a `severity`, a `code` and a `message`."""
    unlabelled_hours: float
    channels: tuple[tuple[str, str, int], ...] = ()
    """After a dry run: each channel's name, what it is stored as, and in how many files."""
    texts: tuple[tuple[str, str, int], ...] = ()
    """After a dry run: each annotation's text, how it is read, and how often it occurs."""
    kept_missing: int = 0
    """How many of the recordings were kept although the source no longer gives them."""
    faults: tuple[tuple[str, float], ...] = ()
    """Each kind of fault that was found, and its seconds, summed over the channels."""


def dry_run_summary(summary: Summary, rows: RowsByTable, listing: Source) -> Summary:
    events = rows[schema.ANNOTATIONS]
    types = Counter((row["event_type"], _READ_AS[row["is_seizure"]]) for row in events)
    # The public datasets have no texts, so their event types are shown instead.
    texts = (listing.meanings.seen or types).most_common()
    return replace(
        summary,
        channels=tuple((*key, count) for key, count in listing.usage.channels.items()),
        texts=tuple((text, str(meaning), count) for (text, meaning), count in texts),
    )


def summary_of(
    name: str, synthetic: bool, rows: RowsByTable, converted: int, earlier_stems: set[str]
) -> Summary:
    findings = []
    for row in rows[schema.FINDINGS]:
        stem = row["recording_id"] and row["recording_id"].partition("/")[2]
        findings.append(Problem(row["code"], row["message"], severity=row["severity"], stem=stem))
    unlabelled_s = sum(row["stop_s"] - row["start_s"] for row in rows[schema.UNLABELLED])
    fault_seconds: defaultdict[str, float] = defaultdict(float)
    for row in rows[schema.QUALITY]:
        fault_seconds[row["kind"]] += row["stop_s"] - row["start_s"]
    return Summary(
        dataset=name,
        synthetic=synthetic,
        subjects=len(rows[schema.SUBJECTS]),
        recordings=len(rows[schema.RECORDINGS]),
        hours=sum(row["duration_s"] for row in rows[schema.RECORDINGS]) / 3600,
        seizures=sum(row["is_seizure"] for row in rows[schema.ANNOTATIONS]),
        converted=converted,
        dropped=len(earlier_stems - {stem_of(row) for row in rows[schema.RECORDINGS]}),
        findings=tuple(findings),
        unlabelled_hours=unlabelled_s / 3600,
        kept_missing=len({one.stem for one in findings if one.code == KEPT}),
        faults=tuple(sorted(fault_seconds.items())),
    )
