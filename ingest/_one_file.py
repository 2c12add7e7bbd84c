"""One file's signals as a corpus of their own, for a detector. No label is read."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._amend.dataset import Amendments, write_dataset
from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._problems import Problem
from szcorpus._signals.writer import finish_signals
from szcorpus._store.traits import Credit
from szcorpus._system.progress import Progress, no_progress, preparation
from szcorpus._system.walk import walk
from szcorpus._system.workers import Workers
from szcorpus._text.decoding import printable
from szcorpus.ingest._conversion.rows import DeclaredRows
from szcorpus.ingest._dataset import Dataset
from szcorpus.ingest._formats.listing import list_recordings, why_unread
from szcorpus.ingest._ingest import run_jobs
from szcorpus.ingest._keeping import error_messages
from szcorpus.ingest._options import Options, options_from
from szcorpus.ingest._planning.placing import Recording
from szcorpus.ingest._planning.plan import make_plan
from szcorpus.ingest._source import Entry, Source, Subject, bids_name
from szcorpus.ingest._tables import dataset_rows

DATASET = "file"
LONG_S = 4 * 3600
"""The steps of a shorter file end too soon to be worth showing."""
_ABOUT_STORING = ("bipolar-source",)
"""Findings about how a corpus stores the file, which do not matter to a detector's user."""


class OneFile(NamedTuple):
    recordings: list[Recording]
    """There are several if the file has gaps."""
    warnings: list[Problem]


def signal_files(folder: Path) -> list[str]:
    """Return the files that `ingest edf` would take, and warn of the other recordings."""

    def unreadable(below: str, error: OSError) -> None:
        raise SzcorpusError(f"{folder / below}: the folder cannot be read ({error.strerror})")

    entries = dict(walk(folder, unreadable))
    listing = list_recordings([name for name in entries if not entries[name]], folder.joinpath)
    causes = {name: why_unread(name) for name in entries.keys() - listing.accounted}
    for first, twins in listing.twins.items():
        causes |= dict.fromkeys(twins, f"taken for the same recording as {first}")
    if unread := sorted(f"{name} ({cause})" for name, cause in causes.items() if cause):
        count = counted(len(unread), "recording is", "recordings are")
        warn(f"{folder}: {count} not read: {first_few(unread)}")
    return listing.recordings


class _OneSource(Source):
    """A file that stays where it is, beside its other parts, under the name `shown`."""

    def __init__(self, path: Path, shown: str, empty: Path, options: Options) -> None:
        super().__init__("edf", empty, options)
        self._path = path
        self.files = [shown]

    def locate(self, path: str) -> Path:
        return self._path


def ingest_file(
    path: Path,
    shown: str,
    scratch: Path,
    parameters: Mapping[str, Any],
    rows: DeclaredRows | None = None,
    progress: Progress = no_progress,
) -> OneFile:
    """Make the corpus `scratch/corpus`. `shown` is a relative path, for messages.

    With the `rows` of a dataset, the file is converted as one of that dataset would be.
    """
    scratch.mkdir(parents=True)
    source = _OneSource(path.absolute(), printable(shown), scratch, options_from(parameters))
    dataset = Dataset("one file", [], _entries, "source" if rows else "average", rows=rows or None)
    plan = make_plan(dataset, source)
    plan = [replace(planned, job=replace(planned.job, measures=False)) for planned in plan]

    folder = scratch / "corpus" / "datasets" / DATASET
    folder.mkdir(parents=True)
    duration_s = sum(planned.job.edf.duration_s for planned in plan)
    workers = Workers(progress=step_of_file(progress, "reading", duration_s))
    stored = run_jobs(workers, plan, source, scratch / "none", folder)
    if errors := error_messages(source.findings):
        raise SzcorpusError(errors[0])
    finish_signals(folder, set(stored[0].result.signal_hashes))
    tables = dataset_rows(DATASET, stored, source.findings)
    about = {"kind": "edf", "synthetic": False, "credit": asdict(Credit()), "parameters": {}}
    write_dataset(folder, DATASET, tables, Amendments(), **about)
    warnings = {
        finding.message: finding
        for finding in source.findings
        if finding.severity == "warning" and finding.code not in _ABOUT_STORING
    }
    return OneFile(plan[0].recordings, list(warnings.values()))


def step_of_file(progress: Progress, what: str, duration_s: float) -> Progress:
    """Show a step of the work on one file, if the file is long."""
    return preparation(progress, what, duration_s / 3600) if duration_s >= LONG_S else no_progress


def _entries(source: Source) -> Iterator[Entry]:
    [path] = source.files
    source.names[path] = "recording"
    yield Entry(path, Subject("unknown"), "01", bids_name("001", "01", 1), lambda edf: [])
