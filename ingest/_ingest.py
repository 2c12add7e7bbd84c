"""Ingest: plan, convert, and replace the dataset's folder as a whole."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from szcorpus._amend.dataset import Amendments, RowsByTable, amended, read_amendments, write_dataset
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._options import Parallel
from szcorpus._parameters import check_types, takes
from szcorpus._problems import Problem
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._signals.layout import SIGNALS, stored_bytes
from szcorpus._signals.writer import clear_earlier_attempt, finish_signals, stems_to_keep
from szcorpus._store import schema
from szcorpus._store.catalog import check_name
from szcorpus._store.location import Files
from szcorpus._store.manifest import earlier_manifest
from szcorpus._store.versions import open_files
from szcorpus._system.disk import check_disk
from szcorpus._system.progress import Progress, no_progress
from szcorpus._system.workers import Workers
from szcorpus.ingest._conversion.job import JobResult, run_job
from szcorpus.ingest._dataset import traits_for_manifest
from szcorpus.ingest._edf.file import RefusedError
from szcorpus.ingest._keeping import check_losses, error_messages, is_synthetic
from szcorpus.ingest._kinds import BuiltInOptions, find_kind
from szcorpus.ingest._marks.unknown_texts import write_unknown_texts
from szcorpus.ingest._options import IngestOptions, Options
from szcorpus.ingest._planning.bids_names import EarlierNames
from szcorpus.ingest._planning.placing import Planned
from szcorpus.ingest._planning.plan import assigned_names, make_plan
from szcorpus.ingest._planning.root import find_root
from szcorpus.ingest._source import Source, first_run
from szcorpus.ingest._tables import StoredFile, dataset_rows

_READ_AS = {True: "seizure", False: "ignore"}
_CHANNEL_OPTIONS = ("montage", "channels", "extra_channels", "average_missing", "rename")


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


class BadFilesError(SzcorpusError):
    """Some files were refused. The usable ones are stored."""

    def __init__(self, summary: Summary) -> None:
        errors = error_messages(summary.findings)
        super().__init__(f"{counted(len(errors), 'file')} refused: {first_few(errors, 3)}")
        self.summary = summary


@takes(IngestOptions, BuiltInOptions, Parallel)
def ingest(
    kind: str,
    source: str | os.PathLike[str],
    corpus: str | os.PathLike[str],
    *,
    name: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    skip_bad: bool = False,
    keep_missing: bool = False,
    dry_run: bool = False,
    labels: str = Options.labels,
    progress: Progress = no_progress,
    write_marks: str | os.PathLike[str] | None = None,
    **parameters: Any,
) -> Summary:
    """Convert a dataset into the corpus. When run again, it converts only what has changed.

    A file that cannot be used becomes an `error` finding. The other files are stored, and then
    `SzcorpusError` is raised, unless `skip_bad` is set or it is a dry run. A stored recording is
    dropped for such a file only with `skip_bad`, and never because its file cannot be read.

    Args:
        kind: A built-in dataset such as `siena`, or `bids`, `edf`, or your own module.
        source: The dataset's folder, or a folder above it.
        corpus: The corpus's folder. It is created if needed.
        {parameters}

    Returns:
        The dataset's totals and findings. After a dry run, they say what would be stored.

    Example:
        summary = sz.ingest.ingest("siena", "data/sample/siena", "my-corpus", rate=128)
        print(summary.hours, summary.seizures)
    """
    dataset_kind = find_kind(kind)
    kind, dataset = dataset_kind.name, dataset_kind.dataset
    name = check_name("dataset", kind if name is None else name)
    check_types({"skip_bad": skip_bad, "dry_run": dry_run}, skip_bad=bool, dry_run=bool)
    check_types({"keep_missing": keep_missing}, keep_missing=bool)
    options = dataset_kind.options({"labels": labels, **parameters})
    workers = Workers(jobs, scheduler, progress)
    files = open_files(corpus)
    root = find_root(Path(source).expanduser(), dataset.levels, dataset.expected)
    live = files.writable() / "datasets" / name
    _check_target(files, root, kind, name)
    listing = Source(kind, root.absolute(), options)
    earlier_names = EarlierNames(files, name, first_run(listing))
    plan = make_plan(dataset, listing, earlier_names)
    if write_marks is not None:
        write_unknown_texts(Path(write_marks).expanduser(), listing.meanings, options.encoding)
    credit = dataset.credit(listing) if callable(dataset.credit) else dataset.credit
    earlier_stems = set(files.folders(f"datasets/{name}/{SIGNALS}"))
    _check_usable(plan, listing, dataset.expected, replaces=bool(earlier_stems) and not dry_run)
    synthetic = is_synthetic(plan, listing)
    if dry_run:
        amendments = read_amendments(files, name)
        return _dry_run_summary(name, synthetic, plan, listing, earlier_stems, amendments)
    check_losses(earlier_names, plan, listing, skip_bad)

    with drafting(files, "datasets", name, resume=True) as draft:
        amendments = read_amendments(files, name)
        clear_earlier_attempt(draft)
        settings = dataset_kind.stored_options(options)
        settings["marks"] = listing.meanings.declared.digest
        needed = _bytes_to_convert(plan, files, name, draft, settings)
        check_disk(files.writable(), needed, progress)
        stored = run_jobs(workers, plan, listing, live, draft)
        _check_files_remain(plan, root)
        stored_plan = [file.planned for file in stored]
        check_losses(earlier_names, stored_plan, listing, skip_bad)
        stems = {stem for file in stored for stem in file.result.signal_hashes}
        finish_signals(draft, stems)
        rows = dataset_rows(name, stored, listing.findings)
        about: dict[str, Any] = {"kind": kind, "synthetic": synthetic, "credit": asdict(credit)}
        about |= traits_for_manifest(dataset)
        if kind == "edf":
            about["retired_names"] = earlier_names.retired(assigned_names(stored_plan))
        rows = write_dataset(draft, name, rows, amendments, parameters=settings, **about)

    converted = sum(len(file.result.signal_hashes) for file in stored if file.result.converted)
    summary = _summary(name, synthetic, rows, converted, dropped=len(earlier_stems - stems))
    if error_messages(summary.findings) and not (skip_bad and stored):
        raise BadFilesError(summary)
    return summary


def run_jobs(
    workers: Workers, plan: list[Planned], listing: Source, live: Path, draft: Path
) -> list[StoredFile]:
    """Put the planned signals into the draft. A refused file becomes an `error` finding."""
    jobs = [planned.job for planned in plan]
    durations_s = [job.edf.duration_s for job in jobs]
    outcomes = workers.run(partial(run_job, live, draft), jobs, durations_s, [listing.root, draft])
    stored = []
    for planned, outcome in zip(plan, outcomes, strict=True):
        if isinstance(outcome, RefusedError):
            listing.report("error", outcome.code, outcome.message, planned.entry.path)
        else:
            stored.append(StoredFile(planned, outcome))
    return stored


def _bytes_to_convert(
    plan: list[Planned], files: Files, name: str, draft: Path, settings: Mapping[str, Any]
) -> float:
    """Return the size of the new signals. With the same settings, stored ones count as kept."""
    manifest = earlier_manifest(files, "datasets", name)
    earlier = manifest["parameters"] if manifest else {}
    are_same = all(
        _as_in_manifest(earlier.get(key)) == _as_in_manifest(settings.get(key))
        for key in ("rate", "unit", *_CHANNEL_OPTIONS)
    )
    kept = stems_to_keep(draft, files.writable() / "datasets" / name, are_same)
    size = 0.0
    for planned in plan:
        recipe = planned.job.recipe
        new_s = sum(one.duration_s for one in planned.recordings if one.stem not in kept)
        size += stored_bytes(new_s, recipe.rate_hz, len(recipe.stored_channels))
    return size


def _as_in_manifest(value: Any) -> Any:
    """Return the value as a manifest holds it. One of format 1 lacks the newer settings."""
    return (list(value) if isinstance(value, tuple) else value) or None


def _check_files_remain(plan: list[Planned], root: Path) -> None:
    if any(not planned.job.edf.path.exists() for planned in plan):
        raise SzcorpusError(
            f"{root}: files vanished while they were being read; "
            "the corpus is unchanged, and running it again continues from here"
        )


def _check_target(files: Files, root: Path, kind: str, name: str) -> None:
    live = (files.writable() / "datasets" / name).resolve()
    if live.is_relative_to(root.resolve()) or root.resolve().is_relative_to(live):
        raise SzcorpusError(
            f"{files.location}: the corpus overlaps the source {root}, "
            "which is never written to; put the corpus elsewhere"
        )
    manifest = earlier_manifest(files, "datasets", name)
    if manifest and manifest["kind"] != kind:
        raise SzcorpusError(
            f'{files.location}: the dataset "{name}" was ingested as {manifest["kind"]}, '
            f"not {kind}; choose another --name, or remove {files.shown(f'datasets/{name}')}"
        )


def _check_usable(plan: list[Planned], listing: Source, expected: str, replaces: bool) -> None:
    """Raise if there is nothing to store, so that a wrong folder or option empties no dataset."""
    errors = error_messages(listing.findings)
    if not plan and not errors:
        unread = [one.message for one in listing.findings if one.code == "unread-recording"]
        cause = f" that can be read ({first_few(unread, 3)})" if unread else ""
        raise SzcorpusError(f"{listing.root}: it has no recordings{cause}; expected {expected}")
    if not plan and replaces:
        raise SzcorpusError(
            f"{listing.root}: no file can be used, so the corpus is left as it was: "
            + first_few(errors, 3)
        )


def _dry_run_summary(
    name: str,
    synthetic: bool,
    plan: list[Planned],
    listing: Source,
    earlier_stems: set[str],
    amendments: Amendments,
) -> Summary:
    files = []
    for planned in plan:
        no_hashes = dict.fromkeys(planned.job.segments, "")
        files.append(StoredFile(planned, JobResult("", no_hashes, converted=False)))
    stems = {stem for planned in plan for stem in planned.job.segments}
    rows = amended(name, dataset_rows(name, files, listing.findings), amendments)
    events = rows[schema.ANNOTATIONS]
    types = Counter((row["event_type"], _READ_AS[row["is_seizure"]]) for row in events)
    # The public datasets have no texts, so their event types are shown instead.
    texts = (listing.meanings.seen or types).most_common()
    return replace(
        _summary(name, synthetic, rows, converted=0, dropped=len(earlier_stems - stems)),
        channels=tuple((*key, count) for key, count in listing.usage.channels.items()),
        texts=tuple((text, str(meaning), count) for (text, meaning), count in texts),
    )


def _summary(
    name: str, synthetic: bool, rows: RowsByTable, converted: int, dropped: int
) -> Summary:
    findings = []
    for row in rows[schema.FINDINGS]:
        stem = row["recording_id"] and row["recording_id"].partition("/")[2]
        findings.append(Problem(row["code"], row["message"], severity=row["severity"], stem=stem))
    unlabelled_s = sum(row["stop_s"] - row["start_s"] for row in rows[schema.UNLABELLED])
    return Summary(
        dataset=name,
        synthetic=synthetic,
        subjects=len(rows[schema.SUBJECTS]),
        recordings=len(rows[schema.RECORDINGS]),
        hours=sum(row["duration_s"] for row in rows[schema.RECORDINGS]) / 3600,
        seizures=sum(row["is_seizure"] for row in rows[schema.ANNOTATIONS]),
        converted=converted,
        dropped=dropped,
        findings=tuple(findings),
        unlabelled_hours=unlabelled_s / 3600,
    )
