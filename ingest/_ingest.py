"""Ingest: plan, convert, and replace the dataset's folder as a whole."""

import os
from collections import Counter
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._parameters import check_types
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._signals.layout import GROUP, METADATA, SIGNALS
from szcorpus._store import schema
from szcorpus._store.location import Files
from szcorpus._store.manifest import NewerFormatError, json_bytes, read_manifest
from szcorpus._store.names import check_name
from szcorpus._store.write_tables import as_columns, write_folder
from szcorpus._system.files import remove
from szcorpus._system.progress import Progress, no_progress
from szcorpus._system.workers import Workers
from szcorpus.ingest._conversion.job import JobResult, run_job
from szcorpus.ingest._findings import Finding, RefusedError
from szcorpus.ingest._keeping import check_losses, is_synthetic
from szcorpus.ingest._kinds import dataset_of, warn_of_unused
from szcorpus.ingest._options import Options, options_from
from szcorpus.ingest._planning.bids_names import EarlierNames
from szcorpus.ingest._planning.plan import Planned, assigned_names, make_plan
from szcorpus.ingest._planning.root import find_root
from szcorpus.ingest._source import Source
from szcorpus.ingest._tables import RowsByTable, dataset_rows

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
    findings: tuple[Finding, ...]
    """Each has a `severity`, a `code` and a `message`."""
    unlabelled_hours: float
    channels: tuple[tuple[str, str, int], ...]
    """After a dry run: each channel label, what it is stored as, and in how many files."""
    texts: tuple[tuple[str, str, int], ...]
    """After a dry run: each annotation's text, how it is read, and how often it occurs."""


class BadFilesError(SzcorpusError):
    """The usable files are stored, and some were not usable."""

    def __init__(self, summary: Summary) -> None:
        errors = [finding.message for finding in summary.findings if finding.severity == "error"]
        super().__init__(f"{counted(len(errors), 'file')} refused: {first_few(errors, 3)}")
        self.summary = summary


def ingest(
    kind: str,
    source: str | os.PathLike[str],
    corpus: str | os.PathLike[str],
    *,
    name: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    skip_bad: bool = False,
    dry_run: bool = False,
    labels: str = Options.labels,
    progress: Progress = no_progress,
    **parameters: Any,
) -> Summary:
    """Convert the dataset at `source` into `corpus`, as `szcorpus ingest` does.

    Files that cannot be used become `error` findings. The others are stored in any case, and
    then `SzcorpusError` is raised unless `skip_bad`; but a recording that is stored already is
    dropped only with `skip_bad`, and never because its file cannot be read. `parameters` are named
    as the flags, such as `rate=128` or `montage="source"`. A `dry_run` converts nothing, writes
    nothing and raises nothing for such files: it returns what would be stored.
    """
    kind, dataset = dataset_of(kind)
    name = check_name("dataset", kind if name is None else name)
    check_types({"skip_bad": skip_bad, "dry_run": dry_run}, skip_bad=bool, dry_run=bool)
    options = options_from({"labels": labels, **parameters})
    warn_of_unused(kind, options)
    workers, files = Workers(jobs, scheduler, progress), Files(corpus)
    root = find_root(Path(source).expanduser(), dataset.levels, dataset.expected)
    live = files.writable() / "datasets" / name
    _check_target(files, root, kind, name)
    listing = Source(kind, root.absolute(), options)
    names = EarlierNames(files, name)
    plan = make_plan(dataset, listing, names)
    credit = dataset.credit(listing) if callable(dataset.credit) else dataset.credit
    earlier = set(files.folders(f"datasets/{name}/{SIGNALS}"))
    _check_usable(plan, listing, dataset.expected, bool(earlier) and not dry_run)
    synthetic = is_synthetic(plan, listing)
    if dry_run:
        return _foreseen(name, synthetic, plan, listing, earlier)
    check_losses(names, plan, listing, skip_bad)
    with drafting(files, "datasets", name, resume=True) as draft:
        (draft / SIGNALS).mkdir(exist_ok=True)
        for path in [*draft.iterdir(), *(draft / SIGNALS).glob(".*")]:
            if path.name != SIGNALS:  # of an earlier attempt, only whole arrays are of use
                remove(path)
        work, sizes = [p.job for p in plan], [p.job.edf.duration_s for p in plan]
        outcomes = workers.run(partial(run_job, live, draft), work, sizes, [listing.root, draft])
        stored: list[tuple[Planned, JobResult]] = []
        for planned, outcome in zip(plan, outcomes, strict=True):
            if isinstance(outcome, RefusedError):
                listing.report("error", outcome.code, outcome.message, planned.entry.path)
            else:
                stored.append((planned, outcome))
        if any(not planned.job.edf.path.exists() for planned in plan):
            raise SzcorpusError(
                f"{root}: files vanished while they were being read; "
                "the corpus is as it was, and a rerun goes on from here"
            )
        check_losses(names, (planned for planned, _ in stored), listing, skip_bad)
        stems = {stem for _, outcome in stored for stem in outcome.signal_hashes}
        for path in (draft / SIGNALS).iterdir():
            if path.name not in stems:
                remove(path)
        (draft / SIGNALS / METADATA).write_bytes(json_bytes(GROUP))
        rows = dataset_rows(name, stored, listing.findings)
        tables = {table: as_columns(table, rows[table]) for table in rows}
        about = {"kind": kind, "synthetic": synthetic, "credit": asdict(credit)}
        if kind == "edf":
            now = assigned_names(planned for planned, _ in stored)
            about["retired_names"] = names.retired(now, options.first_run)
        settings = vars(options) | {"marks": listing.meanings.declared.digest}
        write_folder(draft, name, tables, parameters=settings, **about)
    converted = sum(len(outcome.signal_hashes) for _, outcome in stored if outcome.converted)
    summary = _summary(name, synthetic, rows, converted, len(earlier - stems))
    if not (skip_bad and stored) and any(f.severity == "error" for f in summary.findings):
        raise BadFilesError(summary)
    return summary


def _check_target(files: Files, root: Path, kind: str, name: str) -> None:
    live = (files.writable() / "datasets" / name).resolve()
    if live.is_relative_to(root.resolve()) or root.resolve().is_relative_to(live):
        raise SzcorpusError(
            f"{files.location}: the corpus overlaps the source {root}, "
            "which is never written to; put the corpus elsewhere"
        )
    try:
        manifest = read_manifest(files, "datasets", name)
    except NewerFormatError:
        raise
    except SzcorpusError:
        return
    if manifest["kind"] != kind:
        raise SzcorpusError(
            f'{files.location}: the dataset "{name}" was ingested as {manifest["kind"]}, '
            f"not {kind}; choose another --name, or remove {files.shown(f'datasets/{name}')}"
        )


def _check_usable(plan: list[Planned], listing: Source, expected: str, replaces: bool) -> None:
    """A wrong folder or parameter must not empty a dataset that is there."""
    errors = [finding.message for finding in listing.findings if finding.severity == "error"]
    if not plan and not errors:
        raise SzcorpusError(f"{listing.root}: it has no recordings; expected {expected}")
    if not plan and replaces:
        raise SzcorpusError(
            f"{listing.root}: no file can be used, so the corpus is left as it was: "
            + first_few(errors, 3)
        )


def _foreseen(
    name: str, synthetic: bool, plan: list[Planned], listing: Source, earlier: set[str]
) -> Summary:
    files = [(file, JobResult("", dict.fromkeys(file.job.segments, ""), False)) for file in plan]
    stems = {stem for file in plan for stem in file.job.segments}
    rows = dataset_rows(name, files, listing.findings)
    events = rows[schema.ANNOTATIONS]  # the public datasets have types, and no texts
    types = Counter((row["event_type"], _READ_AS[row["is_seizure"]]) for row in events)
    seen = (listing.meanings.seen or types).most_common()
    return replace(
        _summary(name, synthetic, rows, 0, len(earlier - stems)),
        channels=tuple((*key, count) for key, count in listing.ledger.channels.items()),
        texts=tuple((text, str(meaning), count) for (text, meaning), count in seen),
    )


def _summary(
    name: str, synthetic: bool, rows: RowsByTable, converted: int, dropped: int
) -> Summary:
    return Summary(
        dataset=name,
        synthetic=synthetic,
        subjects=len(rows[schema.SUBJECTS]),
        recordings=len(rows[schema.RECORDINGS]),
        hours=sum(row["duration_s"] for row in rows[schema.RECORDINGS]) / 3600,
        seizures=sum(row["is_seizure"] for row in rows[schema.ANNOTATIONS]),
        converted=converted,
        dropped=dropped,
        findings=tuple(Finding(*(r[k] for k in Finding._fields)) for r in rows[schema.FINDINGS]),
        unlabelled_hours=sum(r["stop_s"] - r["start_s"] for r in rows[schema.UNLABELLED]) / 3600,
        channels=(),
        texts=(),
    )
