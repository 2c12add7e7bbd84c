"""Keeping each recording's BIDS name across ingests, since detections are matched by it."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from szcorpus._amend.name_hashes import hashed_name, reserved
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._store import schema
from szcorpus._store.location import Files
from szcorpus._store.manifest import digest, read_manifest
from szcorpus.ingest._source import Entry, Source, bids_name

_NUMBERED = re.compile(r"sub-(\d+)_ses-01_task-szMonitoring_(?:acq-\w+?_)?run-(\d+)")


class AssignedName(NamedTuple):
    """A file's BIDS name. The subject and the path are hashed, as they may name a person."""

    subject: str
    path: str
    bids_name: str

    @classmethod
    def of(cls, subject: str, path: str, name: str) -> "AssignedName":
        return cls(hashed_name(subject), hashed_name(path), name)


class EarlierNames:
    """The names of the stored dataset, and those of files that have left it since."""

    def __init__(self, files: Files, dataset: str, first_run: int) -> None:
        self.assigned: list[AssignedName] = []
        self.paths: list[str] = []
        """The files of the stored recordings."""
        self.findings = ""
        """All messages of the stored findings."""
        self._shift = 0
        """What to add to a stored run's number, if `first_run` has changed."""
        try:
            manifest = read_manifest(files, "datasets", dataset)
            content = files.read(f"datasets/{dataset}/{schema.RECORDINGS.file}")
        except (SzcorpusError, OSError):  # it is new, or damaged and about to be replaced
            return
        if digest(content) != manifest["files"].get(schema.RECORDINGS.file):
            return
        import pyarrow as pa
        import pyarrow.parquet as pq

        columns = ["subject", "source_path", "bids_name"]
        table = pq.ParquetFile(pa.BufferReader(content)).read(columns)
        self.assigned = [AssignedName(*retired) for retired in manifest.get("retired_names", ())]
        self.assigned += (AssignedName.of(*row.values()) for row in table.to_pylist())
        with suppress(OSError, pa.ArrowException):
            findings = pa.BufferReader(files.read(f"datasets/{dataset}/{schema.FINDINGS.file}"))
            self.findings = "\n".join(pq.ParquetFile(findings).read()["message"].to_pylist())
        self.paths = table["source_path"].to_pylist()
        stored_first = manifest["parameters"].get("first_run")
        self._shift = first_run - (1 if stored_first is None else stored_first)

    def with_earlier_numbers(self, entries: Sequence[Entry]) -> list[Entry]:
        """Return the entries with their earlier numbers. A new person or file gets a new one."""
        subjects: dict[str, int] = {}
        runs: dict[str, dict[str, int]] = {}
        for name in self.assigned:
            subject, run = _numbers(name.bids_name)
            subjects[name.subject] = subject
            runs.setdefault(name.subject, {})[name.path] = run + self._shift
        kept = []
        for entry in entries:
            current = AssignedName.of(entry.subject.name, entry.path, entry.bids_name)
            subject, run = _numbers(entry.bids_name)
            subject = _assign_number(subjects, current.subject, subject)
            run = _assign_number(runs.setdefault(current.subject, {}), current.path, run)
            kept.append(replace(entry, bids_name=bids_name(f"{subject:03}", "01", run)))
        return kept

    def reserve(self, bids_names: Iterable[str]) -> None:
        """Keep these names of withdrawn files from being given to others."""
        for subject, run in map(_numbers, bids_names):
            name = bids_name(f"{subject:03}", "01", run - self._shift)
            self.assigned.append(AssignedName(*reserved(name)))

    def retired(self, now: Iterable[AssignedName]) -> list[AssignedName]:
        """Return the names whose files are gone, with their runs counted from `first_run`."""
        paths = {name.path for name in now}
        retired = set()
        for name in self.assigned:
            if name.path not in paths:
                subject, run = _numbers(name.bids_name)
                run += self._shift
                retired.add(name._replace(bids_name=bids_name(f"{subject:03}", "01", run)))
        return sorted(retired)

    def report_moved(self, source: Source, now: Sequence[AssignedName]) -> None:
        """Warn of BIDS names that now stand for another recording.

        A file that was only renamed or moved is still the same recording.
        """
        before = {name.bids_name: name.path for name in self.assigned}
        paths_before = set(before.values())
        paths_now = {name.path for name in now}
        moved = []
        for name in now:
            old_path = before.get(name.bids_name, name.path)
            if old_path != name.path and (name.path in paths_before or old_path in paths_now):
                moved.append(name.bids_name)
        if moved:
            how_many = counted(len(moved), "BIDS name now means", "BIDS names now mean")
            message = f"{how_many} another recording than before: {first_few(moved, 3)}; "
            message += "detections that were made under the old names do not fit them"
            source.report("warning", "bids-names-moved", message)


def _numbers(name: str) -> tuple[int, int]:
    if (match := _NUMBERED.fullmatch(name)) is None:
        raise SzcorpusError(
            f'the stored dataset has the BIDS name "{name}", which ingest never gave'
        )
    return int(match[1]), int(match[2])


def _assign_number(numbers: dict[str, int], key: str, usual: int) -> int:
    if key not in numbers:
        taken = set(numbers.values())
        numbers[key] = max(taken) + 1 if usual in taken else usual
    return numbers[key]
