"""What a dataset module works with: the dataset's folder, its errata, and its listing."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._annotations.events import Event
from szcorpus._annotations.marks_table import MarksTable
from szcorpus._annotations.meanings import Meanings
from szcorpus._problems import Problem, Severity
from szcorpus._system.walk import walk
from szcorpus._text.decoding import UnreadableError, printable, read_text
from szcorpus.ingest._conversion.channel_notes import ChannelNotes
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._formats.listing import without_ending
from szcorpus.ingest._options import Options


class Subject(NamedTuple):
    """A person in a dataset.

    Args:
        name: The name, which is unique within the dataset.
        sex: `f`, `m` or None.
        age_years: The age, if it is known.
        partition: `train`, `dev` or `eval`, if the dataset has an official split.
    """

    name: str
    sex: str | None = None
    age_years: float | None = None
    partition: str | None = None


@dataclass(frozen=True)
class Entry:
    """One source file, as a dataset module lists it.

    Args:
        path: The file's path within the source.
        subject: The person who was recorded.
        session: The session's name, such as `01`.
        bids_name: Its name in an export, as `bids_name` returns it.
        events: Takes the file's header and returns its events. A `SzcorpusError` refuses the file.
        order: A key that sorts a session's files in time. With None, their start times do.
        montage: The montage to store, if it is not the dataset's.
        companions: Other EDF files of the same time, in which `--extra-channels` looks too.
    """

    path: str
    subject: Subject
    session: str
    bids_name: str
    events: Callable[[Edf], Iterable[Event]]
    order: tuple[Any, ...] | None = None
    montage: str | None = None
    companions: Sequence[str] = ()


class Erratum(NamedTuple):
    """A known fault of a dataset, which `Source.correct` looks up.

    Args:
        file: The file or folder that it applies to, or `*` for all.
        code: The kind of fault. Ingest itself applies `channel-label` for the file `*`, and
            `faulty-text` to the text file of that name, where a space stands for any delimiter.
            With a warning's code, a recording's name and no correction, it explains each such
            warning that contains `found`.
        found: The faulty text.
        corrected: The text to use in its place.
        reason: Why the correction is right.
        severity: Whether each use is reported as a `note` or as a `warning`.
    """

    file: str
    code: str
    found: str
    corrected: str
    reason: str
    severity: Severity = "note"


@cache
def errata() -> dict[str, list[Erratum]]:
    """Return the errata of each built-in dataset."""
    text = files("szcorpus.ingest").joinpath("errata.csv").read_text("utf-8")
    rows: Any = csv.DictReader(text.splitlines())
    by_kind: dict[str, list[Erratum]] = {}
    for row in rows:
        by_kind.setdefault(row.pop("dataset"), []).append(Erratum(**row))
    return by_kind


@dataclass
class InputUsage:
    """Which parts of the input were used, so that the rest can be reported at the end."""

    annotation_files: set[str] = field(default_factory=set)
    """EDF+ files without signals."""
    superseded: set[str] = field(default_factory=set)
    """Recordings that an erratum leaves out."""
    unread_files: set[str] = field(default_factory=set)
    """Files that may hold labels. One is removed when a recording's finding names it."""
    archived: set[str] = field(default_factory=set)
    """Recordings that are gone, and are kept as they were stored."""
    has_type_column: bool = False
    renamed: set[str] = field(default_factory=set)
    channels: Counter[tuple[str, str]] = field(default_factory=Counter)
    """How many files have each channel name, by what it is stored as."""


class Source:
    """A dataset's folder. Paths are relative to it, and match in any letter case.

    `files` and `folders` list its content. `names` maps a file's path to its recording's name,
    where that is not the file's stem.

    Args:
        kind: The name of the dataset's module.
        root: The folder.
        options: The options of this ingest.
    """

    def __init__(self, kind: str, root: Path, options: Options) -> None:
        self.kind, self.root, self.options = kind, root, options
        self.findings: list[Problem] = []
        self.read_faults: list[str] = []
        self.folders: list[str] = []
        self.names: dict[str, str] = {}
        declared = MarksTable(options.marks, options.encoding)
        self.meanings = Meanings(options.types, options.pattern, declared)
        self.session_times: dict[tuple[str, str], tuple[str]] = {}
        self.channel_notes: dict[str, ChannelNotes] = {}
        self.mains_hz: float | None = None
        self.usage = InputUsage()
        self.errata = list(errata().get(kind, ()))
        self._real: dict[str, str] = {}
        for path, is_folder in walk(root, self._unreadable):
            if is_folder:
                self.folders.append(printable(path))
            else:
                self._real[printable(path)] = path
        self.files = list(self._real)
        self._by_case = {path.lower(): path for path in reversed(self.files)}

    def matching(self, pattern: str) -> list[re.Match[str]]:
        """Return a match for each file whose whole path fits the regular expression."""
        whole = re.compile(pattern, re.IGNORECASE | re.ASCII)
        return [match for path in self.files if (match := whole.fullmatch(path))]

    def find(self, path: str) -> str | None:
        """Return the path as it is spelled on disk, or None if there is no such file."""
        return path if path in self._real else self._by_case.get(path.lower())

    def locate(self, path: str) -> Path:
        """Return the file's full path on disk."""
        return self.root / self._real.get(self.find(path) or path, path)

    def text(self, path: str) -> str:
        """Return the file's text, whatever its encoding. Raise `SzcorpusError` if that fails."""
        try:
            text = read_text(self.locate(path), self.find(path) or path, self.options.encoding)
        except UnreadableError as error:
            self.read_faults.append(str(error))
            raise
        return _corrected_text(self, self.find(path) or path, text)

    def report(self, severity: Severity, code: str, message: str, path: str | None = None) -> None:
        """Add a `note`, `warning` or `error` finding. `path` is the file that it is about."""
        name = path and self.name_of(path)
        self.findings.append(Problem(code, message, severity=severity, stem=name))

    def option(self, name: str) -> Any:
        """Return the value of one of the dataset's own options."""
        return getattr(self.options, name)

    def correct(
        self, code: str, file: str, found: str, where: str, path: str | None = None
    ) -> str | None:
        """Return the errata's correction of the text `found` in `file`, or None if there is none.

        Each use becomes a finding, which starts with `where` and is about the recording at `path`.
        """
        if erratum := find_erratum(self, code, file, found):
            message = f'{where}: took "{found}" as "{erratum.corrected}": {erratum.reason}'
            self.report(erratum.severity, code, message, path)
        return erratum and erratum.corrected

    def name_of(self, path: str) -> str:
        """Return the name that this file's recording gets."""
        return self.names.get(path) or stem(path)

    def _unreadable(self, folder: str, error: OSError) -> None:
        message = f"{printable(folder)}: the folder cannot be read ({error.strerror})"
        self.report("error", "unreadable-folder", message)


def find_erratum(source: Source, code: str, file: str, found: str) -> Erratum | None:
    """Return the erratum for this file, or else the one for all files. Nothing is reported."""
    matches = {
        erratum.file.lower(): erratum
        for erratum in source.errata
        if erratum.code == code and erratum.found.lower() == found.lower()
    }
    return matches.get(file.lower()) or matches.get("*")


def _corrected_text(source: Source, path: str, text: str) -> str:
    """Apply the errata of the code `faulty-text`. Each replaces whole cells or words."""
    names = (path.lower(), path.lower().rpartition("/")[2])
    for erratum in source.errata:
        if erratum.code != "faulty-text" or erratum.file.lower() not in names:
            continue
        cells = r"([ \t,;]+)".join(map(re.escape, erratum.found.split()))
        pattern = rf"(?<![\w.-]){cells}(?![\w.])"
        if match := re.search(pattern, text):
            delimiter = next(iter(match.groups()), " ")
            corrected = delimiter.join(erratum.corrected.split())
            text = text[: match.start()] + corrected + text[match.end() :]
            source.correct(erratum.code, erratum.file, erratum.found, path, path)
    return text


def explain_warnings(source: Source) -> None:
    """Give each warning that an erratum foresees its reason and its severity."""
    for index, finding in enumerate(source.findings):
        for erratum in source.errata if finding.severity == "warning" else ():
            is_about_it = (erratum.code, erratum.file) == (finding.code, finding.stem)
            if is_about_it and not erratum.corrected and erratum.found in finding.message:
                message = f"{finding.message}: {erratum.reason}"
                source.findings[index] = finding._replace(
                    message=message, severity=erratum.severity
                )


def first_run(source: Source, usual: int = 1) -> int:
    return usual if source.options.first_run is None else source.options.first_run


def stem(path: str) -> str:
    return without_ending(path.rpartition("/")[2])


def bids_name(subject: str, session: str, run: int) -> str:
    """Return a recording's name in SzCORE's BIDS layout, from labels such as `001` and `01`."""
    return f"sub-{subject}_ses-{session}_task-szMonitoring_run-{run:02}"


def sex(text: str | None) -> str | None:
    return {"f": "f", "female": "f", "m": "m", "male": "m"}.get((text or "").strip().lower())
