"""A file that MNE reads: what its format's module learns about it, and opening it.

MNE fails on many fields that we do not need, such as a birth date that it cannot parse. It also
finds a recording's other files only under certain names. So it gets a temporary folder with links
under those names, and with minimal headers that only describe the samples.
"""

import os
import re
import threading
import warnings
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError
from szcorpus._store.manifest import fingerprint
from szcorpus._system.files import link_file
from szcorpus._system.scratch import temporary_folder
from szcorpus._text.decoding import (
    UnreadableError,
    placeholder_message,
    printable,
    read_text,
    why_missing,
)
from szcorpus._text.numbers import number_or_nan
from szcorpus.ingest._edf.file import Annotation, Channel, Edf, RefusedError
from szcorpus.ingest._edf.records import Segment
from szcorpus.ingest._formats.headers import file_name, find_named, find_part

WIDE_VALUE = 10_000
"""An amplifier without a high-pass filter gives offsets above this many µV."""

_OPENING = threading.Lock()
"""A lock, since MNE's log level and Python's warning filters apply to the whole process."""


class Break(NamedTuple):
    """The recording stops before the sample `stop`, and continues at the sample `resume`."""

    stop: int
    resume: int
    start_time: datetime | None
    """The time of the sample `resume`."""


@dataclass(frozen=True)
class Opening:
    reader: str
    """The name of the function in `mne.io`."""
    entry: str | Path
    """The file to open: a name among the links and headers, or an absolute path."""
    links: dict[str, Path] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    arguments: dict[str, Any] = field(default_factory=dict)


@dataclass
class MneFile(Edf):
    has_steps: bool = False
    width: int = 4

    # What the format's module finds.
    opening: Opening = field(default_factory=lambda: Opening("", ""))
    sample_files: list[Path] = field(default_factory=list)
    """Empty if the samples are in the main file."""
    labels: list[str] = field(default_factory=list)
    """The channel labels. Empty if MNE reads them correctly."""
    units: list[str] = field(default_factory=list)
    """The units of the values that MNE returns. Empty if they are all in volts."""
    corrections: list[float] = field(default_factory=list)
    """What to multiply each channel by. Empty if MNE reads every gain correctly."""
    start_time: datetime | None = None
    marks: list[Annotation] | None = None
    """None if the recording has no file or section for marks."""
    damage: str | None = None
    """Why some marks may be lost."""
    breaks: list[Break] = field(default_factory=list)
    actual: int | None = None
    """The samples per channel on disk, for formats in which MNE trusts the header's count."""
    declared: int | None = None
    """The header's count of samples, for formats in which MNE trusts the file's size."""

    # What is then worked out from MNE's `Raw`.
    factors: list[float] = field(default_factory=list)
    """What converts MNE's values to each channel's unit."""
    amplitudes: list[float] = field(default_factory=list)
    peaks: list[float] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    start_times: list[datetime | None] = field(default_factory=list)
    """The start time of each segment."""

    @property
    def parts(self) -> list[Path]:
        return self.sample_files or [self.path]

    @property
    def decoding(self) -> list[Any]:
        labels = [channel.label for channel in self.channels]
        return [fingerprint([self.opening.headers, str(self.record_s), labels, self.factors])]

    @property
    def has_annotations(self) -> bool:
        return self.marks is not None

    def is_wide(self, channel: Channel) -> bool:
        return self.peaks[channel.first] > WIDE_VALUE

    def time_at(self, seconds: float) -> datetime | None:
        index = max(0, bisect_right(self.segments, seconds, key=lambda part: part.start_s) - 1)
        if start := self.start_times[index]:
            with suppress(OverflowError):
                return start + timedelta(seconds=seconds - self.segments[index].start_s)
        return None

    def named_part(self, name: str, usual_ending: str) -> Path | None:
        """Find a file that the header names, and report it if it has another name."""
        part = find_part(self.path, name, usual_ending)
        name = file_name(name)
        if part and name and name.lower() != printable(part.name).lower():
            # The name in the header may be the patient's, so the message leaves it out.
            message = f"used {printable(part.name)}, though its header names another file"
            is_there = find_named(self.path, name)
            self.report("warning" if is_there else "note", "renamed-part", message)
        return part

    def find_samples(self, name: str, ending: str) -> Path:
        samples = self.named_part(name, ending)
        if samples is None:
            message = f"the file of its samples ({ending}) is not beside it"
            raise self.refusal("missing-part", message)
        self.sample_files = [samples]
        return samples

    def part_size(self, part: Path) -> int:
        """Return the size of one of its files. Refuse the recording if that one is unreadable."""
        try:
            if not part.is_file():
                raise FileNotFoundError
            with part.open("rb") as file:
                cause = placeholder_message(file.read(100))
                size = os.fstat(file.fileno()).st_size
        except FileNotFoundError:
            cause = "not a regular file" if part.exists() else why_missing(part)
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
        if cause:
            message = cause if part == self.path else f"{printable(part.name)}: {cause}"
            raise self.refusal("unreadable-file", message)
        return size

    def read_part(self, part: Path) -> str:
        self.part_size(part)
        try:
            return read_text(part, printable(part.name), self.encoding)
        except SzcorpusError as error:
            code = "unreadable-file" if isinstance(error, UnreadableError) else "bad-header"
            raise self.refusal(code, str(error)) from None

    def stated_number(self, settings: dict[str, str], key: str, is_signed: bool = False) -> float:
        text = settings.get(key.lower())
        value = number_or_nan(text or "")
        if 0 < (abs(value) if is_signed else value) < 1e15:
            return value
        stated = "missing" if text is None else f'"{text[:40]}"'
        raise self.refusal("bad-header", f"its {key} is {stated}, expected a number above 0")

    @contextmanager
    def open_raw(self) -> Iterator[tuple[Any, list[str]]]:
        """Yield MNE's `Raw`, with no samples loaded yet, and the warnings that MNE gave."""
        import mne

        opening = self.opening
        with temporary_folder() as folder:
            for name, text in opening.headers.items():
                (folder / name).write_text(text, "utf-8")
            for name, target in opening.links.items():
                try:
                    (folder / name).symlink_to(target.absolute())
                except OSError:  # Windows allows links only to some users
                    link_file(target, folder / name)
            with self.mne_errors() as mne_warnings:
                read = getattr(mne.io, opening.reader)
                raw = read(folder / opening.entry, verbose="warning", **opening.arguments)
            yield raw, mne_warnings

    @contextmanager
    def mne_errors(self) -> Iterator[list[str]]:
        """Collect MNE's warnings in a list, which is filled on exit. An error refuses the file."""
        mne_warnings: list[str] = []
        with _OPENING, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            with self.refusing():
                yield mne_warnings
        mne_warnings += (str(warning.message) for warning in caught)

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Turn any exception from MNE's readers into a refusal of the file."""
        try:
            yield
        except (RefusedError, MemoryError):
            raise
        except Exception as error:
            raise _as_refusal(self, error) from None


def _as_refusal(edf: Edf, error: Exception) -> RefusedError:
    if isinstance(error, OSError) and error.strerror:
        return edf.unreadable(error)
    cause = " ".join(str(error).split()) or type(error).__name__
    # A file's name in a header may be the patient's.
    if re.search(r"not (find|exist)", cause):
        message = "a file that it names is not beside it; if you renamed files, restore their names"
        return edf.refusal("missing-part", message)
    if re.search(r"(?i)[/\\]|\.(fdt|fif|set|dat)", cause):
        cause = type(error).__name__
    return edf.refusal("bad-header", f"MNE cannot read it ({cause[:200]})")


class SignalFormat(NamedTuple):
    name: str
    pattern: str
    """A regular expression for the name of a recording's main file."""
    describe: Callable[[MneFile], Opening]
    """Fills in what the headers say, and returns how MNE is to open the file."""
    companions: Callable[[Path], list[Path]]
    """Returns the recording's other files."""
    is_main_file: Callable[[Path], bool] = lambda path: True
    complete: Callable[[MneFile, Any, list[str]], None] | None = None
    """Fills in more from MNE's `Raw` and from MNE's warnings."""
