"""The parameters of an ingest, which the manifest records."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from szcorpus._annotations.events import Types, standard_type
from szcorpus._annotations.meanings import PATTERN
from szcorpus._errors import UsageError, first_few, warn
from szcorpus._parameters import Flag, Names, Number, OneOf, Text, check_types, checked_parameters
from szcorpus._signals.extra_names import ChannelName, parse_name
from szcorpus._signals.montage import ELECTRODES, PAIRS

MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}
RATES_HZ = (1, 100_000)
_UNMARKED = ("seizure-free", "unlabelled")
_ANNOTATORS = ("majority", "unanimous", "A", "B", "C")
_EDF_LABEL_BYTES = 16


@dataclass(frozen=True)
class Options:
    labels: Annotated[str, OneOf("set of labels", ("corrected", "published"))] = "corrected"
    rate: Annotated[float, Number(*RATES_HZ)] = 256.0
    montage: Annotated[str, OneOf("montage", ("auto", "average", "bipolar", "source"))] = "auto"
    channels: Annotated[tuple[str, ...], Names()] = ()
    min_channels: Annotated[int, Number(1, 19, whole=True)] = 15
    average_missing: Annotated[bool, Flag()] = False
    unit: Annotated[str | None, OneOf("unit", tuple(MICROVOLTS))] = None
    first_run: Annotated[int | None, Number(0, whole=True)] = None
    seizure_types: Annotated[tuple[str, ...], Names()] = ()
    other_types: Annotated[tuple[str, ...], Names()] = ()
    pattern: Annotated[str, Text()] = PATTERN
    marker_duration: float | None = None
    marks: Any = None
    """The path of a table that gives texts their meanings, or a mapping of the same."""
    unmarked: Annotated[str, OneOf("meaning of unmarked files", _UNMARKED)] = "seizure-free"
    type_column: Annotated[str | None, Text()] = None
    encoding: Annotated[str | None, Text()] = None
    rename: Annotated[tuple[str, ...], Names()] = ()
    """Each is `OLD=NEW`."""
    extra_channels: Annotated[tuple[str, ...], Names()] = ()
    annotator: Annotated[str, OneOf("annotator", _ANNOTATORS)] = "majority"

    def stated(self, kind: str) -> dict[str, Any]:
        """As the manifest records them. It mentions the last two only where they apply."""
        stated = dict(vars(self))
        if not self.extra_channels:
            del stated["extra_channels"]
        if kind != "helsinki" and self.annotator == Options.annotator:
            del stated["annotator"]
        return stated

    @property
    def new_names(self) -> dict[str, str]:
        """By the old name in lower case."""
        pairs = (pair.rpartition("=") for pair in self.rename)
        return {old.strip().lower(): new.strip() for old, _, new in pairs}

    @property
    def types(self) -> Types:
        return Types(self.seizure_types, self.other_types)


def options_from(parameters: Mapping[str, Any]) -> Options:
    """None leaves a default as it is. A list may be a text with commas."""
    values = dict(parameters)
    if isinstance(values.get("rename"), Mapping):
        values["rename"] = [f"{old}={new}" for old, new in values["rename"].items()]
    options = Options(**checked_parameters(Options, values, "ingest parameter"))
    _check_renames(options)
    _check_reading(options)
    _check_extras(options.extra_channels)
    if options.channels and options.montage != "source":
        raise UsageError('channels can be chosen only with the montage "source"')
    return options


def _check_renames(options: Options) -> None:
    for pair in options.rename:
        old, equals, new = (part.strip() for part in pair.rpartition("="))
        if not (old and equals and new):
            raise UsageError(f'rename is "{pair}", expected OLD=NEW, as "EEG 001=Fp1"')
        if options.new_names[old.lower()] != new:
            raise UsageError(f'rename gives "{old}" more than one new name')


def _check_extras(names: tuple[str, ...]) -> None:
    seen: dict[ChannelName, str] = {}
    for name in names:
        parsed = parse_name(name).unreferenced()
        is_electrode = parsed.first in ELECTRODES and not parsed.second
        if parsed.is_electrode and (is_electrode or (parsed.first, parsed.second) in PAIRS):
            raise UsageError(
                f'extra_channels names "{name}", which is one of the standard channels; '
                "expected others, such as A1 or ECG"
            )
        if parsed in seen:
            raise UsageError(
                f'extra_channels names one channel twice, as "{seen[parsed]}" and "{name}"'
            )
        seen[parsed] = name
        if len(name) > _EDF_LABEL_BYTES or not name.isascii():
            warn(
                f'an export will garble the name "{name}", as EDF holds {_EDF_LABEL_BYTES} ASCII '
                "characters (--rename gives a channel another name)"
            )


def _check_reading(options: Options) -> None:
    """The parameters that say how labels are read."""
    if not isinstance(options.marks, str | os.PathLike | Mapping | None):
        raise UsageError(f"marks is {options.marks!r}, expected a file, or `text: meaning` lines")
    seizure_types = set(map(standard_type, options.seizure_types))
    if both := [name for name in options.other_types if standard_type(name) in seizure_types]:
        raise UsageError(f"{first_few(both)} cannot be among both seizure_types and other_types")
    try:
        b"\xff".decode(options.encoding or "latin-1", "replace")
    except (LookupError, ValueError):
        expected = "expected a name such as cp1252, cp1251, gbk or shift_jis"
        raise UsageError(f'encoding is "{options.encoding}", {expected}') from None
    try:
        re.compile(options.pattern)
    except re.error as error:
        found = f'pattern is "{options.pattern}"'
        raise UsageError(f"{found}, not a regular expression: {error}") from None
    check_types(vars(options), marker_duration=float)
    if options.marker_duration is not None and not 0 < options.marker_duration < 1e6:
        raise UsageError(f"marker_duration is {options.marker_duration}, expected seconds above 0")
