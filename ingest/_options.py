"""The parameters of an ingest, which the manifest records."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from szcorpus._annotations.events import Types, standard_type
from szcorpus._errors import UsageError, check_types, choice, first_few
from szcorpus._text.decoding import as_list

MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}
RATES_HZ = (1, 100_000)


@dataclass(frozen=True)
class Options:
    labels: str = "corrected"
    rate: float = 256.0
    montage: str = "auto"
    channels: tuple[str, ...] = ()
    min_channels: int = 15
    average_missing: bool = False
    unit: str | None = None
    first_run: int | None = None
    seizure_types: tuple[str, ...] = ()
    other_types: tuple[str, ...] = ()
    pattern: str = r"^(sz|seiz|seizure)(?![a-z])"
    marker_duration: float | None = None
    marks: Any = None
    """The path of a table that gives texts their meanings, or a mapping of the same."""
    unmarked: str = "seizure-free"
    type_column: str | None = None
    encoding: str | None = None
    rename: tuple[str, ...] = ()
    """Each is `OLD=NEW`."""

    @property
    def new_names(self) -> dict[str, str]:
        """By the old label in lower case."""
        pairs = (pair.rpartition("=") for pair in self.rename)
        return {old.strip().lower(): new.strip() for old, _, new in pairs}

    @property
    def types(self) -> Types:
        return Types(self.seizure_types, self.other_types)

    def __post_init__(self) -> None:
        check_types(vars(self), min_channels=int, first_run=int, average_missing=bool)
        check_types(vars(self), pattern=str, marker_duration=float)
        check_types(vars(self), type_column=str, encoding=str)
        choice("meaning of unmarked files", self.unmarked, ("seizure-free", "unlabelled"))
        if not isinstance(self.marks, str | os.PathLike | Mapping | None):
            raise UsageError(f"marks is {self.marks!r}, expected a file, or `text: meaning` lines")
        for pair in self.rename:
            if not all(part.strip() for part in pair.rpartition("=")):
                raise UsageError(f'rename is "{pair}", expected OLD=NEW, as "EEG 001=Fp1"')
            old, _, new = (part.strip() for part in pair.rpartition("="))
            if self.new_names[old.lower()] != new:
                raise UsageError(f'rename gives "{old}" more than one new name')
        seizure_types = set(map(standard_type, self.seizure_types))
        if both := [name for name in self.other_types if standard_type(name) in seizure_types]:
            raise UsageError(
                f"{first_few(both)} cannot be among both seizure_types and other_types"
            )
        try:
            b"\xff".decode(self.encoding or "latin-1", "replace")
        except (LookupError, ValueError):
            expected = "expected a name such as cp1252, cp1251, gbk or shift_jis"
            raise UsageError(f'encoding is "{self.encoding}", {expected}') from None
        try:
            re.compile(self.pattern)
        except re.error as error:
            raise UsageError(
                f'pattern is "{self.pattern}", not a regular expression: {error}'
            ) from None
        if self.marker_duration is not None and not 0 < self.marker_duration < 1e6:
            raise UsageError(f"marker_duration is {self.marker_duration}, expected seconds above 0")
        choice("set of labels", self.labels, ("corrected", "published"))
        choice("montage", self.montage, ("auto", "average", "bipolar", "source"))
        if self.unit is not None:
            choice("unit", self.unit, MICROVOLTS)
        if not RATES_HZ[0] <= self.rate <= RATES_HZ[1]:
            raise UsageError(f"rate is {self.rate:g}, expected {RATES_HZ[0]} to {RATES_HZ[1]} Hz")
        if not 1 <= self.min_channels <= 19:
            raise UsageError(f"min_channels is {self.min_channels}, expected 1 to 19")
        if self.first_run is not None and self.first_run < 0:
            raise UsageError(f"first_run is {self.first_run}, expected 0 or more")
        if self.channels and self.montage != "source":
            raise UsageError('channels can be chosen only with the montage "source"')


def options_from(given: Mapping[str, Any]) -> Options:
    """None leaves a default as it is. A list may be a text with commas."""
    values: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    for name, value in values.items():
        choice("ingest parameter", name, (field.name for field in fields(Options)))
        if name == "rename" and isinstance(value, Mapping):
            values[name] = tuple(f"{old}={new}" for old, new in value.items())
        elif isinstance(getattr(Options, name), tuple):
            values[name] = tuple(as_list(value))
    check_types(values, rate=float)
    values["rate"] = float(values.get("rate", Options.rate))
    return Options(**values)
