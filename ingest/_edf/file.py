"""A source file as an EDF header describes it, with the problems found while reading it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problem, Severity
from szcorpus._text.decoding import why_missing

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_ANNOTATIONS = re.compile(r"[EB]DF\+?[ _-]?Annotations?", re.IGNORECASE)


class RefusedError(SzcorpusError):
    """One source file cannot be used. It becomes an `error` finding, and ingest continues."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return self.message


class Annotation(NamedTuple):
    onset_s: float
    """Seconds from the first sample."""
    duration_s: float | None
    text: str


@dataclass(frozen=True)
class Channel:
    label: str
    unit: str
    limits: tuple[str, ...]
    """The physical minimum and maximum, then the digital ones. They are parsed only if used."""
    samples: int
    """The number of samples in one record."""
    first: int
    """The index of its first sample within a record."""
    is_stand_in: bool
    """Whether an export wrote it in place of a missing electrode."""
    is_annotations: bool


@dataclass
class Edf:
    path: Path
    shown: str
    width: int = 2
    channels: list[Channel] = field(default_factory=list)
    unsigned: tuple[int, ...] = ()
    """The `first` of each channel whose 16 bits have no sign."""
    records: int = 0
    record_s: Fraction = Fraction(1)
    declared_s: float = 0.0
    """The duration that the header states. A file that was cut short has less."""
    day: date | None = None
    clock: time | None = None
    first_sample_s: float = 0.0
    """EDF+ can start a fraction of a second after `clock`."""
    drift: list[tuple[float, float]] = field(default_factory=list)
    """Pairs of a time, and how far the records' clock is ahead of the samples from then on."""
    discontinuous: bool = False
    synthetic: bool = False
    exported: bool = False
    """Whether `szcorpus export` wrote it."""
    has_steps: bool = True
    """Whether its samples are whole digital steps."""
    reference: str | None = None
    """The electrode that the others were recorded against, if the header says so."""
    references: list[str] = field(default_factory=list)
    """Each channel's reference, blank for the common one. Empty if the format has no such field."""
    remarks: list[Annotation] = field(default_factory=list)
    """Other text fields of the annotations. They are only searched for seizure words."""
    encoding: str | None = None
    """The encoding of its text, if that is not Unicode."""
    findings: list[Problem] = field(default_factory=list)

    @property
    def parts(self) -> list[Path]:
        """The files that hold its samples."""
        return [self.path]

    @property
    def decoding(self) -> list[Any]:
        """What its values depend on, other than the bytes of `parts`."""
        return []

    @property
    def header_bytes(self) -> int:
        return 256 * (1 + len(self.channels))

    @property
    def record_bytes(self) -> int:
        return self.width * sum(channel.samples for channel in self.channels)

    @property
    def duration_s(self) -> float:
        return float(self.records * self.record_s)

    @property
    def signals(self) -> list[Channel]:
        return [channel for channel in self.channels if not channel.is_annotations]

    @property
    def timing_channel(self) -> Channel | None:
        """The first annotation channel, which holds the start time of each record."""
        return next((channel for channel in self.channels if channel.is_annotations), None)

    @property
    def has_annotations(self) -> bool:
        return self.timing_channel is not None

    def is_wide(self, channel: Channel) -> bool:
        """Return whether the channel's values need more than 16 bits of precision."""
        return self.width > 2

    def rate_hz(self, channel: Channel) -> Fraction:
        return Fraction(channel.samples * self.record_s.denominator, self.record_s.numerator)

    def time_at(self, seconds: float) -> datetime | None:
        if self.day is None or self.clock is None:
            return None
        with suppress(OverflowError):
            return datetime.combine(self.day, self.clock) + timedelta(seconds=seconds)
        return None

    def report(self, severity: Severity, code: str, message: str) -> None:
        self.findings.append(Problem(code, f"{self.shown}: {message}", severity=severity))

    def refusal(self, code: str, message: str) -> RefusedError:
        return RefusedError(code, f"{self.shown}: {message}")

    @contextmanager
    def open(self, part: Path | None = None, buffering: int = -1) -> Iterator[Any]:
        """Open the file, or one of its parts, in binary mode. A read error refuses the file."""
        try:
            with (part or self.path).open("rb", buffering=buffering) as file:
                yield file
        except OSError as error:
            raise self.unreadable(error) from None

    def unreadable(self, error: OSError) -> RefusedError:
        if isinstance(error, FileNotFoundError):
            return self.refusal("unreadable-file", why_missing(self.path))
        return self.refusal("unreadable-file", f"cannot be read ({error.strerror})")


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of a regular file, or nothing if it cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(count)
    return b""


def names_annotations(name: str) -> bool:
    return bool(_ANNOTATIONS.fullmatch(name))


@lru_cache(maxsize=1024)
def number(text: str) -> Fraction | None:
    text = text.replace(",", ".")
    return Fraction(text) if _NUMBER.fullmatch(text) else None


def clock_seconds(clock: time) -> int:
    return clock.hour * 3600 + clock.minute * 60 + clock.second
