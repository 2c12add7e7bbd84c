"""What a dataset module works with: the dataset's folder, and the listing that it makes."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, cast

from szcorpus._annotations.events import Event
from szcorpus._credit import Credit
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._text import printable, read_text
from szcorpus._walk import walk
from szcorpus.ingest._edf import Edf
from szcorpus.ingest._errata import find_erratum
from szcorpus.ingest._findings import Finding, Severity
from szcorpus.ingest._options import Options

_UNCREDITED = Credit()


class Subject(NamedTuple):
    name: str
    sex: str | None = None
    age_years: float | None = None
    partition: str | None = None


@dataclass(frozen=True)
class Entry:
    """One source file, as a dataset module lists it."""

    path: str
    subject: Subject
    session: str
    bids_name: str
    events: Callable[[Edf], Iterable[Event]]
    """Gives the file's events from its header. A `SzcorpusError` refuses this file alone."""
    order: tuple[Any, ...] | None = None
    """Sorts a session's files in time; None leaves it to the headers' start times."""
    montage: str | None = None
    """In place of the dataset's, for this file."""


class Source:
    """A dataset's folder. Paths are relative to it, and match in any letter case."""

    def __init__(self, kind: str, root: Path, options: Options) -> None:
        self.kind, self.root, self.options = kind, root, options
        self.findings: list[Finding] = []
        self.folders: list[str] = []
        self.names: dict[str, str] = {}
        """A recording's name by its file's path, where it is not the file's stem."""
        self._real: dict[str, str] = {}
        for path, is_folder in walk(root, self._unreadable):
            if is_folder:
                self.folders.append(printable(path))
            else:
                self._real[printable(path)] = path
        self.files = list(self._real)
        self._by_case = {path.lower(): path for path in reversed(self.files)}

    def matching(self, pattern: str) -> list[re.Match[str]]:
        whole = re.compile(pattern, re.IGNORECASE | re.ASCII)
        return [match for path in self.files if (match := whole.fullmatch(path))]

    def find(self, path: str) -> str | None:
        return path if path in self._real else self._by_case.get(path.lower())

    def locate(self, path: str) -> Path:
        return self.root / self._real.get(self.find(path) or path, path)

    def text(self, path: str) -> str:
        return read_text(self.locate(path), self.find(path) or path)

    def report(self, severity: Severity, code: str, message: str, path: str | None = None) -> None:
        """`path` is the EDF file that the finding is about, if any."""
        self.findings.append(Finding(severity, code, message, path and self.name_of(path)))

    def name_of(self, path: str) -> str:
        return self.names.get(path) or stem(path)

    def correct(
        self, code: str, file: str, found: str, where: str, path: str | None = None
    ) -> str | None:
        """The errata's correction of `found` in `file`, if there is one. Each use is a finding."""
        if erratum := find_erratum(self.kind, file, code, found):
            message = f'{where}: took "{found}" as "{erratum.corrected}": {erratum.reason}'
            self.report(cast(Severity, erratum.severity), code, message, path)
        return erratum and erratum.corrected

    def report_absent(self, path: str, where: str, seizures: int | None = None) -> None:
        """An annotation that matches no file, as a partial download leaves it."""
        lost = f", with {counted(seizures, 'seizure')}" if seizures else ""
        self.report("warning", "missing-file", f"{where}: {path} is not on disk{lost}", path)

    def index(self, name: str) -> list[str] | None:
        """The EDF paths in an index file such as PhysioNet's `RECORDS`, if it is there."""
        if not self.find(name):
            return None
        try:
            return re.findall(r"[^\s/\\\"]+/[^\s/\\\"]+\.edf", self.text(name), re.IGNORECASE)
        except SzcorpusError as error:
            self.report("warning", "unreadable-index", f"{error}; went on without it")
            return None

    def released_files(self) -> list[str] | None:
        """What `RECORDS` lists, with a finding about what that means for this folder."""
        listed = self.index("RECORDS")
        if not listed:
            self.report_own_numbering("there is no RECORDS file")
        elif absent := [path for path in listed if not self.find(path)]:
            message = f"RECORDS: {len(absent)} of {len(listed)} files are not on disk"
            self.report("note", "partial-dataset", f"{message}: {first_few(absent, 3)}")
        return listed

    def report_own_numbering(self, cause: str) -> None:
        message = f"{cause}, so BIDS numbers rest on the files found, and change if those do"
        self.report("note", "bids-numbering", message)

    def run_numbers(self, paths: Iterable[str], first: int) -> dict[str, int]:
        """Number the files of each folder in the byte order of their names; keys are lower case."""
        first = first if self.options.first_run is None else self.options.first_run
        folders: dict[str, set[str]] = {}
        for path in paths:
            folders.setdefault(path.lower().rpartition("/")[0], set()).add(path.lower())
        return {
            path: number
            for members in folders.values()
            for number, path in enumerate(sorted(members), first)
        }

    def _unreadable(self, folder: str, error: OSError) -> None:
        message = f"{printable(folder)}: the folder cannot be read ({error.strerror})"
        self.report("error", "unreadable-folder", message)


@dataclass(frozen=True)
class Dataset:
    """A native layout."""

    expected: str
    """What its folder holds, for the error about a wrong folder."""
    levels: Sequence[str]
    """Patterns for the names of the folders on the way to a recording."""
    entries: Callable[[Source], Iterable[Entry]]
    montage: str = "average"
    credit: Credit | Callable[[Source], Credit] = _UNCREDITED
    not_eeg: str = "(?!)"
    """A pattern for the EDF files that are left out without a warning."""


def stem(path: str) -> str:
    return path.rpartition("/")[2].rpartition(".")[0]


def bids_name(subject: str, session: str, run: int) -> str:
    return f"sub-{subject}_ses-{session}_task-szMonitoring_run-{run:02}"


def sex(text: str | None) -> str | None:
    return {"f": "f", "female": "f", "m": "m", "male": "m"}.get((text or "").strip().lower())
