"""A source file as an EDF header describes it, and what was found on the way."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any

from szcorpus._problems import Problem, Severity
from szcorpus._text.decoding import why_missing
from szcorpus.ingest._refusal import RefusedError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_ANNOTATIONS = re.compile(r"[EB]DF\+?[ _-]?Annotations?", re.IGNORECASE)


@dataclass(frozen=True)
class Channel:
    label: str
    unit: str
    limits: tuple[str, ...]
    """Physical minimum and maximum, then digital ones; as text, since only some are used."""
    samples: int
    """Per record."""
    first: int
    """Its first sample's place in a record."""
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
    """The length that the header claims, which a file that was cut short does not have."""
    day: date | None = None
    clock: time | None = None
    first_sample_s: float = 0.0
    """EDF+ can start a fraction of a second after `clock`."""
    drift: list[tuple[float, float]] = field(default_factory=list)
    """From each of these times on, the records' clock is that far ahead of the samples."""
    discontinuous: bool = False
    synthetic: bool = False
    exported: bool = False
    """Whether `szcorpus export` wrote it."""
    has_steps: bool = True
    """Whether its samples are whole digital steps."""
    reference: str | None = None
    """The electrode that the others were recorded against, if the header says so."""
    encoding: str | None = None
    """Of its text, if that is not Unicode."""
    findings: list[Problem] = field(default_factory=list)

    @property
    def parts(self) -> list[Path]:
        """The files that hold its samples."""
        return [self.path]

    @property
    def decoding(self) -> list[Any]:
        """What its values depend on, but for the bytes of `parts`."""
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
    def has_annotations(self) -> bool:
        return any(channel.is_annotations for channel in self.channels)

    def is_wide(self, channel: Channel) -> bool:
        """Whether its values need more precision than those of 16 bits do."""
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

    def unreadable(self, error: OSError) -> RefusedError:
        if isinstance(error, FileNotFoundError):
            return self.refusal("unreadable-file", why_missing(self.path))
        return self.refusal("unreadable-file", f"cannot be read ({error.strerror})")


def names_annotations(name: str) -> bool:
    return bool(_ANNOTATIONS.fullmatch(name))


@lru_cache(maxsize=1024)
def number(text: str) -> Fraction | None:
    text = text.replace(",", ".")
    return Fraction(text) if _NUMBER.fullmatch(text) else None


def clock_seconds(clock: time) -> int:
    return clock.hour * 3600 + clock.minute * 60 + clock.second
