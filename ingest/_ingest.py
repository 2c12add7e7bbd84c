"""Ingest: plan, convert, and replace the dataset's folder as a whole."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from szcorpus._amend.dataset import (
    CORRECTION_FINDING,
    RowsByTable,
    amended,
    read_amendments,
    write_dataset,
)
from szcorpus._amend.withdrawn import Withdrawn
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._options import Parallel
from szcorpus._parameters import check_types, takes
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._signals.layout import SIGNALS, stored_bytes
from szcorpus._signals.writer import clear_earlier_attempt, finish_signals, stems_to_keep
from szcorpus._store import schema
from szcorpus._store.about import kept_about
from szcorpus._store.catalog import Catalog, check_name
from szcorpus._store.copies import COPY_FINDING
from szcorpus._store.location import Files
from szcorpus._store.manifest import earlier_manifest
from szcorpus._store.versions import open_files
from szcorpus._system.disk import check_disk
from szcorpus._system.progress import Progress, no_progress
from szcorpus._system.workers import Workers
from szcorpus._text.decoding import as_list
from szcorpus.ingest._conversion.job import JobResult, run_job, with_what_is_known
from szcorpus.ingest._copies.findings import with_copy_findings
from szcorpus.ingest._dataset import traits_for_manifest
from szcorpus.ingest._edf.file import RefusedError
from szcorpus.ingest._keeping import check_losses, check_side_files, error_messages, is_synthetic
from szcorpus.ingest._kinds import BuiltInOptions, find_kind
from szcorpus.ingest._marks.unknown_texts import write_unknown_texts
from szcorpus.ingest._missing.keeper import Keeper
from szcorpus.ingest._missing.stored import StoredDataset
from szcorpus.ingest._options import IngestOptions, Options
from szcorpus.ingest._planning.leaving_out import LeavingOut, withdraw_stored
from szcorpus.ingest._planning.placing import Planned
from szcorpus.ingest._planning.plan import assigned_names, make_plan
from szcorpus.ingest._pseudonyms.naming import Naming
from szcorpus.ingest._source import Source
from szcorpus.ingest._summary import Summary, dry_run_summary, summary_of
from szcorpus.ingest._tables import StoredFile, dataset_rows

_CHANNEL_OPTIONS = ("montage", "channels", "extra_channels", "average_missing", "rename")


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
    drop_stored: str | Sequence[str] = (),
    withdraw: str | Sequence[str] = (),
    dry_run: bool = False,
    labels: str = Options.labels,
    progress: Progress = no_progress,
    write_marks: str | os.PathLike[str] | None = None,
    pseudonyms: str | os.PathLike[str] | None = None,
    **parameters: Any,
) -> Summary:
    """Convert a dataset into the corpus. When run again, it converts only what has changed.

    A file that cannot be used becomes an `error` finding. The other files are stored, and then
    `SzcorpusError` is raised, unless `skip_bad` is set or it is a dry run. A stored recording is
    dropped for such a file only with `skip_bad`, and never because its file cannot be read.
    With `keep_missing`, every stored recording that the source no longer gives stays as it is.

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
    naming = Naming(files, name, pseudonyms, options)
    leavers = naming.true_names(as_list(withdraw))
    if not dry_run:
        naming.note_key()
        withdraw_stored(files.location, name, list(map(naming.stored_name, leavers)))
    drop = as_list(drop_stored)
    keeper = Keeper(
        StoredDataset(Catalog(corpus), name, keep_missing, drop, naming.revealed), dataset
    )
    root = keeper.root_in(Path(source).expanduser())
    live = files.writable() / "datasets" / name
    _check_target(files, root, kind, name)
    naming.check_place(root)
    listing = Source(kind, root.absolute(), options)
    earlier_names = naming.earlier_names(listing)
    withdrawn = Withdrawn(name, read_amendments(files, name).withdrawals)
    leaving = LeavingOut(listing, withdrawn, leavers, naming.stored_name)
    marks = listing.meanings.declared.digest
    settings = naming.settings(dataset_kind.stored_options(options) | {"marks": marks})
    plan = make_plan(keeper.prepare(listing, settings), listing, earlier_names, leaving, progress)
    naming.rename(plan, listing, leaving)
    if write_marks is not None:
        write_unknown_texts(Path(write_marks).expanduser(), listing.meanings, options.encoding)
    credit = naming.credit(dataset, listing)
    earlier_stems = set(files.folders(f"datasets/{name}/{SIGNALS}"))
    synthetic = keeper.check_plan(listing, plan, is_synthetic(plan, listing))
    if dataset.is_public:
        _check_release(files, name, credit.title, plan, earlier_stems, bool(keeper.kept))
    if not keeper.kept:
        _check_usable(plan, listing, dataset.expected, replaces=bool(earlier_stems) and not dry_run)
    if dry_run:
        rows = dataset_rows(name, list(map(_as_if_stored, plan)), listing.findings)
        given = keeper.with_kept(rows, None)
        rows = _in_full(amended(name, naming.hidden(given), read_amendments(files, name)), given)
        return dry_run_summary(summary_of(name, synthetic, rows, 0, earlier_stems), rows, listing)
    earlier_names.findings += naming.earlier_faults(listing)
    check_side_files(earlier_names, listing)
    if not keep_missing:
        check_losses(earlier_names, plan, listing, skip_bad)
    naming.save_key()

    with drafting(files, "datasets", name, resume=True) as draft:
        naming.check()  # another ingest may have stored it meanwhile
        amendments = read_amendments(files, name)
        clear_earlier_attempt(draft)
        needed = _bytes_to_convert(plan, files, name, draft, settings)
        check_disk(files.writable(), needed, progress)
        stored = run_jobs(workers, plan, listing, live, draft)
        _check_files_remain(plan, root)
        stored_plan = [file.planned for file in stored]
        if not keep_missing:
            check_losses(earlier_names, stored_plan, listing, skip_bad)
        keeper.keep_signals(stored_plan, synthetic, draft)
        stems = {stem for file in stored for stem in file.result.signal_hashes}
        finish_signals(draft, {*stems, *keeper.kept})
        given = keeper.with_kept(dataset_rows(name, stored, listing.findings), draft)
        recordings = given[schema.RECORDINGS]
        amendments.withdrawals = leaving.withdrawals(amendments.withdrawals, recordings)
        about: dict[str, Any] = {"kind": kind, "synthetic": synthetic}
        about |= traits_for_manifest(dataset) | keeper.for_manifest(asdict(credit))
        about |= naming.for_manifest(listing)
        about |= kept_about(earlier_manifest(files, "datasets", name))
        if kind == "edf" and pseudonyms is None:
            about["retired_names"] = earlier_names.retired(assigned_names(stored_plan))
        rows = with_copy_findings(Catalog(corpus), name, naming.hidden(given), pseudonyms is None)
        rows = write_dataset(draft, name, rows, amendments, parameters=settings, **about)

    converted = sum(len(file.result.signal_hashes) for file in stored if file.result.converted)
    summary = summary_of(name, synthetic, _in_full(rows, given), converted, earlier_stems)
    if error_messages(summary.findings) and not (skip_bad and summary.recordings):
        raise BadFilesError(summary)
    return summary


def run_jobs(
    workers: Workers, plan: list[Planned], listing: Source, live: Path, draft: Path
) -> list[StoredFile]:
    """Put the planned signals into the draft. A refused file becomes an `error` finding."""
    jobs = with_what_is_known([planned.job for planned in plan], live)
    durations_s = [job.edf.duration_s for job in jobs]
    outcomes = workers.run(partial(run_job, live, draft), jobs, durations_s, [listing.root, draft])
    stored = []
    for planned, outcome in zip(plan, outcomes, strict=True):
        if isinstance(outcome, RefusedError):
            listing.report("error", outcome.code, outcome.message, planned.entry.path)
        else:
            stored.append(StoredFile(planned, outcome))
    return stored


def _in_full(rows: RowsByTable, given: RowsByTable) -> RowsByTable:
    """Return the stored rows with the findings' whole messages, which pseudonyms leave out."""
    added_last = (COPY_FINDING, CORRECTION_FINDING)
    findings = [row for row in given[schema.FINDINGS] if not row["code"].startswith(added_last)]
    findings += (row for row in rows[schema.FINDINGS] if row["code"].startswith(added_last))
    return rows | {schema.FINDINGS: findings}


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


def _check_release(
    files: Files, name: str, title: str, plan: list[Planned], stems: set[str], keeps: bool
) -> None:
    """Raise if another release would be mixed into a dataset, or would replace all of it."""
    manifest = earlier_manifest(files, "datasets", name)
    stored = manifest["credit"].get("title") if manifest and not manifest["synthetic"] else None
    if not (title and stored) or title == stored:
        return
    if keeps or stems.isdisjoint(one.stem for file in plan for one in file.recordings):
        raise SzcorpusError(
            f'{files.location}: the dataset "{name}" is {stored}, and the source is {title}; '
            f"choose another --name, or remove {files.shown(f'datasets/{name}')}"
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


def _as_if_stored(planned: Planned) -> StoredFile:
    no_hashes = dict.fromkeys(planned.job.segments, "")
    return StoredFile(planned, JobResult("", no_hashes, converted=False))
