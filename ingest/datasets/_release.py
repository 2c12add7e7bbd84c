"""Comparing a folder with its dataset's release: index files, missing files and BIDS numbers."""

import re
from collections.abc import Iterable

from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._problems import Severity
from szcorpus._text.delimited import Field, TextRow, TextTable
from szcorpus.ingest._source import Source, first_run


def report_absent(source: Source, path: str, where: str, seizures: int | None = None) -> None:
    """Report an annotation whose recording is missing, as after a partial download."""
    lost = f", with {counted(seizures, 'seizure')}" if seizures else ""
    source.report("warning", "missing-file", f"{where}: {path} is not on disk{lost}", path)


def report_unreadable(source: Source, error: object, severity: Severity = "warning") -> None:
    source.report(severity, "unreadable-index", f"{error}; went on without it")


def index_rows(
    source: Source, path: str, *fields: Field, severity: Severity = "note"
) -> list[TextRow]:
    """Return the rows of an optional table. One that cannot be read is reported, and has none."""
    try:
        return TextTable(source.text(path), path, fields).rows if source.find(path) else []
    except SzcorpusError as error:
        report_unreadable(source, error, severity)
        return []


def listed_in(source: Source, name: str) -> list[str] | None:
    """Return the EDF paths in an index file such as PhysioNet's `RECORDS`, if it is there."""
    if not source.find(name):
        return None
    try:
        return re.findall(r"[^\s/\\\"]+/[^\s/\\\"]+\.edf", source.text(name), re.IGNORECASE)
    except SzcorpusError as error:
        report_unreadable(source, error)
        return None


def released_files(source: Source) -> list[str] | None:
    """Return the files that `RECORDS` lists, and report those that are missing."""
    listed = listed_in(source, "RECORDS")
    if not listed:
        report_own_numbering(source, "there is no RECORDS file")
    elif absent := [path for path in listed if not source.find(path)]:
        message = f"RECORDS: {len(absent)} of {len(listed)} files are not on disk"
        source.report("note", "partial-dataset", f"{message}: {first_few(absent, 3)}")
    return listed


def report_own_numbering(source: Source, cause: str) -> None:
    message = f"{cause}, so BIDS numbers rest on the files found, and change if those do"
    source.report("note", "bids-numbering", message)


def run_numbers(source: Source, paths: Iterable[str], first: int) -> dict[str, int]:
    """Number the files of each folder in the byte order of their names; keys are lower case."""
    folders: dict[str, set[str]] = {}
    for path in paths:
        folders.setdefault(path.lower().rpartition("/")[0], set()).add(path.lower())
    return {
        path: number
        for members in folders.values()
        for number, path in enumerate(sorted(members), first_run(source, first))
    }
